"""One command for each table in docs/benchmarks/."""

from kinesolve.core.threads import keep_blas_to_one_thread

keep_blas_to_one_thread()  # as the command and the add-on's worker do
