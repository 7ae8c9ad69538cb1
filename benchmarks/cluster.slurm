#!/bin/bash
# A large run on a Slurm cluster. NOT RUN on a cluster: adapt the partition, the modules and the launcher to yours.
# Usage: sbatch benchmarks/cluster.slurm problem.toml
#SBATCH --job-name=wavepod
#SBATCH --nodes=8
#SBATCH --ntasks-per-node=32
#SBATCH --cpus-per-task=1
#SBATCH --exclusive
#SBATCH --time=02:00:00
set -euo pipefail

# Activate an environment whose DOLFINx was built on the cluster's own MPI. The wheel's MPICH may not use its network.
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
# Rank 0 compiles the forms and the others load them, so every node must see this folder.
export XDG_CACHE_HOME="${SCRATCH:-$HOME}/.cache"

# An XDMF mesh is read by all ranks at once. The default budget of the basis is 2 GB in all, so max_modes raises it.
srun --mpi=pmix wavepod run "$1" --out "run-$SLURM_JOB_ID" --no-report --set reduction.max_modes=600
