# The official FEniCSx, and everything else that wavepod needs, from conda-forge:
#   conda env create --file environment.yml && conda activate wavepod && pip install ".[fem]"
name: wavepod
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.12
  - fenics-dolfinx>=0.10,<0.12
  - petsc=*=real*
  - slepc4py
  - mpich
  - libblas=*=*openblas # BLIS comes with a slower LAPACK
  - c-compiler
  - h5py
  - jinja2
  - matplotlib-base
  - meshio
  - netcdf4>=1.7.3
  - numpy
  - pint>=0.24.4
  - pip
  - psutil
  - pydantic>=2.10
  - python-gmsh
  - pyvista>=0.45
  - rich
  - scipy
  - threadpoolctl>=3.5
  - typer>=0.18
