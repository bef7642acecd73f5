# conda env create --file envs/conda.yaml
# The packages come from pip: conda's builds link another BLAS, which changes last digits.
name: incomeshape
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - -r requirements.txt
      - ..
