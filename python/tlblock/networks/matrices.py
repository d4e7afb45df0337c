"""From a circuit to the `ChannelMatrix` of its ports and of its noisy appliances."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..model.matrix import ChannelMatrix
from ..model.sampling import sample_paths
from ..noise.components import parse_noise
from ..noise.files import portable
from ..support import checks
from ..support.located import Located
from .cables import WiringError
from .circuit import Appliance, Circuit
from .port_solver import PortSolver

# An error of 0.1 % in a noise's power is of no account, and each decibel more costs taps.
_APPLIANCE_TOLERANCE_DB = -30.0


def chosen_ports(known: Sequence[str], wanted: Sequence[str] | None) -> list[str]:
    """Each name once, as the network spells it."""
    given = known if wanted is None else [wanted] if isinstance(wanted, str) else wanted
    if not given:
        raise ValueError(f"choose at least one of the ports {', '.join(known)}")
    return list(dict.fromkeys(checks.choice("port", name, known) for name in given))


def default_ends(
    ports: Mapping[str, Any], given: Sequence[Sequence[str]] | None
) -> list[list[str]] | None:
    """A link's transmitters and receivers: as given, or from the first of two nodes to the other."""
    if given is None:
        nodes: dict[str, list[str]] = {}
        for name, port in ports.items():
            nodes.setdefault(str(port.node), []).append(name)
        return list(nodes.values()) if len(nodes) == 2 else None
    try:
        if isinstance(given, str) or len(given) != 2:
            raise ValueError(f"ends must be [[transmitters], [receivers]], not {given!r}")
        return [chosen_ports(list(ports), end) for end in given]
    except ValueError as error:
        raise WiringError(str(error), "ends") from None


def noise_descriptions(loads: Sequence[Appliance]) -> dict[int, Any]:
    """Checked, and in need of no file, by the index of each load that has one."""
    noisy = {n: Located(a.noise, "noise") for n, a in enumerate(loads) if a.noise is not None}
    for entry in noisy.values():
        parse_noise(entry)
    return {index: portable(entry) for index, entry in noisy.items()}


def sample_circuit(
    circuit: Circuit,
    ports: Sequence[str],
    noises: Mapping[int, Any],
    band: tuple[float, float | None, float],
    tolerance_db: float,
    metadata: Mapping[str, Any],
) -> ChannelMatrix:
    """`band` is the sample rate, the centre frequency and the mains frequency."""
    rate, center, mains_hz = band
    loads = [each.load for each in (*circuit.ports.values(), *circuit.loads)]
    edges = sorted({edge for load in loads for edge in load.edges})
    static = all(load.is_static for load in loads)

    def paths_from(appliances: list[str], limit_db: float, more: Any) -> ChannelMatrix:
        solver, senders = PortSolver(circuit, ports, appliances), appliances or ports
        count = len(ports) * len(senders)
        rows, basis, delay, left_out = sample_paths(
            lambda at, f: (
                solver.responses(at, f)
                .reshape(len(at), count, len(f))
                .squeeze((1,) if count == 1 else ())
            ),
            count,
            rate,
            center,
            edges,
            static,
            limit_db,
        )
        return ChannelMatrix(
            rows.reshape(len(ports), len(senders), *rows.shape[1:]),
            basis,
            rate,
            mains_hz,
            receivers=ports,
            transmitters=senders,
            center_frequency=center or 0.0,
            delay=delay,
            metadata={**more, **left_out},
        )

    matrix = paths_from([], tolerance_db, metadata)
    if not matrix.power:
        raise ValueError("the response is zero across the band: no signal gets through")
    if not noises:
        return matrix
    described = {"noise_sources": {name: noises[n] for name, n in circuit.noisy.items()}}
    limit_db = max(tolerance_db, _APPLIANCE_TOLERANCE_DB)
    return matrix.replace(appliances=paths_from(list(circuit.noisy), limit_db, described))
