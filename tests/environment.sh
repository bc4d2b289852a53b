#!/usr/bin/env bash
# Runs a command with the settings that tests need. They suit one small machine, not a cluster.
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
export OMPI_MCA_btl=self,vader OMPI_MCA_pml=ob1 OMPI_MCA_oob_tcp_if_include=lo
export OMPI_MCA_ess_singleton_isolated=1 OMPI_MCA_plm=isolated
# Tests start more ranks and threads than there are cores, so none may spin while it waits.
export OMPI_MCA_hwloc_base_binding_policy=none OMPI_MCA_rmaps_base_oversubscribe=1
export PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe PRTE_MCA_hwloc_default_binding_policy=none
export OMPI_MCA_mpi_yield_when_idle=1 OMP_WAIT_POLICY=passive
export OMPI_MCA_odls_base_sigkill_timeout=0
# A search for devices, and a store in shared memory, would be a third of a short run.
export HWLOC_PLUGINS_PATH=/nonexistent HWLOC_COMPONENTS=-linuxio PMIX_MCA_gds=hash
export OMP_NUM_THREADS=1
# gcc 12's leak check now and then crashes on its own guess at where thread-local storage lies.
export ASAN_OPTIONS=${ASAN_OPTIONS:-detect_leaks=1}:allocator_may_return_null=1:intercept_tls_get_addr=0
LSAN_OPTIONS=suppressions=$(dirname "$(realpath "$0")")/mpi-leaks.txt:print_suppressions=0
export LSAN_OPTIONS
export PYTHONDONTWRITEBYTECODE=1
exec "$@"
