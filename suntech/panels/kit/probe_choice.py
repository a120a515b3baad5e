"""Which probe a panel shows, and the words and colours for its state."""

from markupsafe import Markup

from suntech.panels.kit import markup
from suntech.workspace import ConnectionState, Probe, Workspace
from suntech.workspace.preferences import ROLES


def roles_of(mode: str) -> list[str]:
    """The roles that serve a mode: gold, or black and white."""
    return [role for role, served in ROLES.items() if served == mode]


def assigned_roles(workspace: Workspace, roles: list[str]) -> dict[str, str]:
    """Those of the roles that are assigned, by address. This connects nothing."""
    known = workspace.known_probes()
    addresses = dict(zip(known["role"], known["address"], strict=True))
    return {addresses[role]: role for role in roles if role in addresses}


def probe_at(workspace: Workspace, address: str | None) -> Probe | None:
    """The workspace's probe at that address, unless it has been disconnected."""
    return next((probe for probe in workspace.probes if probe.address == address), None)


def address_of(workspace: Workspace, probe: Probe | str | None) -> str | None:
    """The address of a probe that was given to a panel, which starts to connect if need be."""
    return None if probe is None else workspace.connect(probe, wait=False).address


def device_label(name: str, address: str) -> str:
    """A device in a list. Names need not be unique, so the address goes with it."""
    return f"{name} ({address})" if name and name != address else address


def role_mark(role: str) -> Markup:
    """A role's name beside a disc of its colour."""
    return Markup('<span class="st-role st-role-{}"><i></i>{}</span>').format(role, role.title())


def connection_light(probe: Probe | None) -> Markup:
    """Green when connected, yellow on the way there, red when out of reach."""
    if probe is None:
        return markup.light("No probe", "muted")
    away = probe.state in (ConnectionState.DISCONNECTED, ConnectionState.WAITING)
    return markup.light(probe.state, "good" if probe.connected else "error" if away else "warning")
