#!/bin/sh
# Run a command with the settings that Open MPI needs as root, and on more ranks than cores.
# MPICH needs none, and ignores them.
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
export OMPI_MCA_rmaps_base_oversubscribe=1 PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe
exec "$@"
