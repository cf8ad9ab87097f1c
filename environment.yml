# From the project's root: conda env create -f environment.yml
name: ldg
channels:
  - conda-forge
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11.*
  - petsc=*=*real*
  - petsc4py
  - slepc4py
  - mpich
  - c-compiler
  - h5py
  - imagecodecs
  - matplotlib-base
  - scipy
  - pip
  - pip:
      # With no [fenicsx] extra, so that pip leaves conda's DOLFINx alone.
      - .
