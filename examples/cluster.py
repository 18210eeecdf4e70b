"""Share one gradient's frequencies over every device of several hosts.

Under Slurm or Open MPI it needs no arguments. JAX then gives each process one GPU, so start one for each:

    srun --nodes 2 --ntasks-per-node 4 --gpus-per-node 4 python examples/cluster.py

Elsewhere, start it once on each host, and say where the first process listens and which process this is:

    python examples/cluster.py --coordinator HOST:PORT --processes 2 --process 0
"""

import jax
import numpy as np
from _common import options, small_scenario

import agw_jax as agw


def more(parser):
    parser.add_argument("--coordinator", metavar="HOST:PORT")
    parser.add_argument("--processes", type=int)
    parser.add_argument("--process", type=int)


arguments = options(__doc__, more)
if arguments.coordinator:
    address = arguments.coordinator
    jax.distributed.initialize(
        address,
        arguments.processes,
        arguments.process,
        cluster_detection_method="deactivate",
        coordinator_bind_address=address,
    )
else:
    jax.distributed.initialize()

scenario = small_scenario() if arguments.small else agw.load_scenario("trench-ridge")
plan = agw.plan(scenario, modes=5 if arguments.small else None, mesh=jax.devices())


def energy(scenario):
    return (agw.simulate(scenario, plan).pressure ** 2).mean()


# Every process passes the same scenario and gets the whole answer.
value, slope = jax.jit(jax.value_and_grad(energy))(scenario)
print(f"process {jax.process_index()} of {jax.process_count()}, {jax.device_count()} devices in all")
print("mean square pressure and its slope in each depth:", float(value), *np.asarray(slope.bathymetry.depths))
jax.distributed.shutdown()
