import asyncio
import sys
from types import SimpleNamespace

import pytest

from suntech.workspace.procedures import rig as capture_rig


@pytest.mark.parametrize(("version", "name"), [(13, "nest_asyncio"), (14, "nest_asyncio2")])
def test_the_fork_of_nest_asyncio_serves_from_python_3_14(monkeypatch, version, name):
    class Applied(Exception):
        pass

    def stand_in(module):
        def apply(_):
            raise Applied(module)  # the real one cannot be undone

        return SimpleNamespace(apply=apply)

    async def cell():
        capture_rig.Rig(print).call(asyncio.Future)

    for module in ("nest_asyncio", "nest_asyncio2"):
        monkeypatch.setitem(sys.modules, module, stand_in(module))
    monkeypatch.setattr(capture_rig, "sys", SimpleNamespace(version_info=(3, version)), False)
    with pytest.raises(Applied, match=f"^{name}$"):
        asyncio.run(cell())
