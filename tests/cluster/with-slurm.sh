#!/usr/bin/env bash
# Starts a one-node Slurm, runs a command beside it, and stops it again:
#
#     tests/cluster/with-slurm.sh .venv/bin/pytest -m slurm
#
# Needs root, and Debian's slurmctld, slurmd, slurm-client, munge and iproute2. Everything runs in
# namespaces of its own: the network has only loopback, and no process outlives this script.
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin

if [[ -z ${PRIVATE_SLURM:-} ]]; then
    PRIVATE_SLURM=$(mktemp -d)
    export PRIVATE_SLURM
    trap 'rm -rf "$PRIVATE_SLURM"' EXIT
    setpriv --pdeathsig KILL \
        unshare --net --uts --pid --mount-proc --fork --kill-child bash "$0" "$@"
    exit
fi

folder=$PRIVATE_SLURM
chmod 755 "$folder"
mkdir "$folder/state" "$folder/spool"
hostname localhost
ip link set lo up
# Name lookups fail on a machine whose only address is 127.0.0.1.
ip address add 127.0.0.2/8 dev lo

# The node claims more than the machine may have, so that a driver and its workers fit at once.
cat >"$folder/slurm.conf" <<END
ClusterName=private
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$folder/munge.socket
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
SlurmctldLogFile=$folder/slurmctld.log
SlurmdLogFile=$folder/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_min_interval=0
SlurmdParameters=config_overrides
ReturnToService=2
MinJobAge=3600
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=main Nodes=localhost Default=YES State=UP
# Takes jobs and never starts them.
PartitionName=stopped Nodes=localhost State=DOWN
END
# Seen only in this namespace. SLURM_CONF would not do: Snakemake clears it in submitted jobs.
mount --bind "$folder" /etc/slurm
unset SLURM_CONF

(umask 077 && head -c 128 /dev/urandom >"$folder/munge.key")
munged --force --key-file="$folder/munge.key" --socket="$folder/munge.socket" \
    --pid-file="$folder/munged.pid" --log-file="$folder/munged.log" --seed-file="$folder/munged.seed"
slurmctld
slurmd -N localhost

for _ in $(seq 240); do
    if [[ $(sinfo --noheader --partition=main --format=%t 2>/dev/null) == idle ]]; then
        # This shell is the namespace's first process: when it ends, the kernel ends all others.
        "$@"
        exit
    fi
    sleep 0.5
done
echo "Slurm did not start:" >&2
tail "$folder"/*.log >&2
exit 1
