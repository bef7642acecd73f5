"""How the files of an unknown survey fit together: stacked, or joined by an id."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from pipeline_lib.errors import InputError
from pipeline_lib.starter.draft import Draft
from pipeline_lib.starter.names import is_named_like_id, named
from pipeline_lib.starter.profile import Profile
from pipeline_lib.starter.recognise import Found, note_unused, of_one_format, paths_of
from pipeline_lib.survey.decoding.archives import is_named, pattern_of
from pipeline_lib.survey.decoding.header import plain


def lay_out(found: Sequence[Found], draft: Draft) -> Profile:
    """Gives the draft its ``path`` and ``join``, and returns the columns of the first file."""
    kinds: dict[frozenset[str], list[Found]] = defaultdict(list)
    for own in found:
        # The waves of a survey may differ in their other columns.
        incomes = _incomes(own)[:1]
        kinds[frozenset(map(plain, incomes or own.names))].append(own)
    groups = [of_one_format(group) for group in kinds.values()]
    mains = [group for group in groups if _incomes(group[0])] or groups
    main = mains[0]
    draft.options |= _entry(main, found, draft)
    if len(mains) > 1:
        files = [group[0].file.name + " and its like" * (len(group) > 1) for group in mains]
        draft.leave_open("path", "several kinds of file may hold the income.", files[:10])
        return Profile.of(draft.options)
    _name_years(main, draft)
    used = list(main)
    for group in (group for group in groups if group is not main):
        if key := _shared_key(main[0], group[0]):
            joins = [*draft.options.get("join", []), _entry(group, found, draft) | {"key": key}]
            try:
                Profile.of(draft.options | {"join": joins})
            except InputError as error:
                draft.sentences.append(f"{group[0].file.name} is not joined. {error}")
                continue
            draft.options["join"] = joins
            draft.sentences.append(f"{group[0].file.name} is joined on {', '.join(key)}.")
            used += group
    note_unused(found, used, draft)
    return Profile.of(draft.options)


def _incomes(found: Found) -> list[str]:
    return [name for role in ("income", "some income") for name in named(role, found.names, {})]


def _entry(group: Sequence[Found], found: Sequence[Found], draft: Draft) -> dict[str, Any]:
    """Members of an archive are told apart by a column."""
    paths = paths_of(group)
    within = [own for own in found if own.file.packed.path in paths]
    if len(within) == len(paths):
        return {"path": paths}
    others = [own for own in within if own not in group]
    telling = [n for n in group[0].names if n and not any(own.has([n]) for own in others)]
    telling = [name for name in telling if all(own.has([name]) for own in group)]
    if telling:
        return {"path": paths, "having": telling[:1]}
    members = [str(own.file.packed.member) for own in group]
    if any(is_named(str(own.file.packed.member), pattern_of(members)) for own in others):
        draft.sentences.append(
            f"Only {members[0]} is read. Give 'table' a pattern that also fits "
            f"{', '.join(members[1:10])}, and no other file of the archive."
        )
        return {"path": paths, "table": members[0]}
    return {"path": paths, "table": pattern_of(members)}


def _name_years(main: Sequence[Found], draft: Draft) -> None:
    years = {(own.file.named_cell("*{year}") or {}).get("year", "") for own in main}
    dated = len(years) > 1 and all("1900" < year < "2100" for year in years)
    if dated and not named("year", main[0].names, {}):
        draft.options["name_pattern"] = "*{year}"
        draft.sentences.append("The year is taken from each file's name.")


def _shared_key(main: Found, other: Found) -> list[str]:
    shared = [name for name in main.names if name and other.has([name])]
    ids = [*named("household", shared, {}), *named("person", shared, {})]
    ids += filter(is_named_like_id, shared)
    return list(dict.fromkeys(ids)) or (shared if len(shared) == 1 else [])
