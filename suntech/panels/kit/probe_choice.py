"""Finding the probe that a panel shows, and describing its role and connection."""

from markupsafe import Markup

from suntech.panels.kit import markup
from suntech.workspace import ConnectionState, Probe, Workspace
from suntech.workspace.settings.preferences import ROLES


def roles_of(mode: str) -> list[str]:
    """Return the roles that a probe can have in this mode. Each role is named after a colour.

    Mode "bore" has the role gold. Mode "core" has the roles black and white.
    """
    return [role for role, served in ROLES.items() if served == mode]


def assigned_roles(workspace: Workspace, roles: list[str]) -> dict[str, str]:
    """Return {address: role} for each of these roles that has a probe assigned.

    This function does not connect to any probe.
    """
    known = workspace.known_probes()
    addresses = dict(zip(known["role"], known["address"], strict=True))
    return {addresses[role]: role for role in roles if role in addresses}


def probe_at(workspace: Workspace, address: str | None) -> Probe | None:
    """Return the workspace's probe with that address, or None if it has been disconnected."""
    return next((probe for probe in workspace.probes if probe.address == address), None)


def address_of(workspace: Workspace, probe: Probe | str | None) -> str | None:
    """Return the address of a probe, and start to connect it if it is not connected."""
    return None if probe is None else workspace.connect(probe, wait=False).address


def device_label(name: str, address: str) -> str:
    """Label a device for a list. The address is included, because two devices can share a name."""
    return f"{name} ({address})" if name and name != address else address


def role_mark(role: str) -> Markup:
    """Show the name of a role beside a dot in its colour."""
    return Markup('<span class="st-role st-role-{}"><i></i>{}</span>').format(role, role.title())


def connection_light(probe: Probe | None) -> Markup:
    """Make a light that is green when connected, yellow while connecting, and else red."""
    if probe is None:
        return markup.light("No probe", "muted")
    away = probe.state in (ConnectionState.DISCONNECTED, ConnectionState.WAITING)
    return markup.light(probe.state, "good" if probe.connected else "error" if away else "warning")
