"""A fake org.bluez on a private dbus-daemon, with one simulated probe behind it."""

import asyncio
import subprocess

from dbus_fast import Message, MessageType, Variant
from dbus_fast.aio import MessageBus

from suntech.errors import ProtocolError
from suntech.probe.loop import LoopThread
from suntech.protocol.characteristics import Characteristic
from suntech.simulator.firmware import PROPERTIES

ADAPTER = "/org/bluez/hci0"
MANAGER, DEVICE = "org.freedesktop.DBus.ObjectManager", "org.bluez.Device1"
CHARACTERISTIC = "org.bluez.GattCharacteristic1"
CONFIG = """<busconfig><listen>unix:path={}</listen><auth>EXTERNAL</auth>
<policy context="default"><allow send_destination="*"/><allow receive_sender="*"/><allow own="*"/>
</policy></busconfig>"""


def start_daemon(folder):
    """Returns the process and its address."""
    (folder / "bus.conf").write_text(CONFIG.format(folder / "bus"), encoding="utf-8")
    command = ["dbus-daemon", "--nofork", "--print-address", f"--config-file={folder}/bus.conf"]
    daemon = subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8")
    with daemon.stdout:
        return daemon, daemon.stdout.readline().strip()


def variants(**properties):
    signatures = {bool: "b", int: "n", list: "as", bytes: "ay"}
    return {
        name: Variant(signatures.get(type(v)) or ("o" if v.startswith("/") else "s"), v)
        for name, v in properties.items()
    }


class FakeBluez:
    def __init__(self, address, body, powered=True, adapter=True):
        self.body, self.path = body, f"{ADAPTER}/dev_{body.address.replace(':', '_')}"
        self.objects, self.notifying, self.discovering = {}, set(), False
        self.cut_off = lambda member, which: False  # whether the link is lost during this call
        self.going = None  # the timer that will report a lost link
        # What `differences` changes.
        self.table = dict(PROPERTIES)
        self.listed_late = 0.0  # seconds after the services are said to be resolved
        self.unsubscribable = set()
        self.read = lambda which, now: body.firmware.read(which, now)
        self.write = lambda which, data, now: body.firmware.write(which, data, now, body.measure)
        self.sent_as = lambda frame: frame  # None for no frame
        self.sent_on = ("fff8",)
        if adapter:
            properties = variants(Powered=powered, Roles=["central"])
            self.objects[ADAPTER] = {"org.bluez.Adapter1": properties}
        self.thread = LoopThread()
        self.thread.run(self.serve(address))

    async def serve(self, address):
        self.bus = await MessageBus(bus_address=address).connect()
        self.bus.add_message_handler(self.handle)
        await self.bus.request_name("org.bluez")
        self.radio = asyncio.create_task(self.transmit())

    def close(self):
        async def leave():
            self.bus.disconnect()
            await self.bus.wait_for_disconnect()

        if not self.thread.closed:
            self.thread.run(leave())
        self.thread.close()

    async def transmit(self):
        firmware = self.body.firmware
        while True:
            await asyncio.sleep(0.005)
            if self.body.hang_up and firmware.mode == 2:
                self.notify(firmware.live_frame(self.body.measure))
            elif self.discovering and self.body.in_range and not self.body.hang_up:
                if self.path not in self.objects:
                    self.add(
                        self.path,
                        DEVICE,
                        **{"Address": self.body.address, "Alias": self.body.name, "UUIDs": []},
                        **{"Adapter": ADAPTER, "Connected": False, "ServicesResolved": False},
                    )
                self.change(self.path, DEVICE, RSSI=-60)

    def handle(self, call):
        if call.message_type is not MessageType.METHOD_CALL:
            return None
        if call.member == "GetManagedObjects":
            return Message.new_method_return(call, "a{oa{sa{sv}}}", [self.objects])
        if call.path not in self.objects:
            return Message.new_error(call, "org.freedesktop.DBus.Error.UnknownObject", "gone")
        now = self.body.clock.true_time()
        if call.interface == CHARACTERISTIC:
            which = Characteristic(int(call.path[-4:], 16))
            if self.going:
                return Message.new_error(call, "org.bluez.Error.Failed", "Not connected")
            if self.cut_off(call.member, which):
                # BlueZ answers first, and reports the disconnect after.
                self.going = asyncio.get_running_loop().call_later(0.02, self.drop)
                text = "Operation failed with ATT error: 0x0e"
                return Message.new_error(call, "org.bluez.Error.Failed", text)
            if call.member == "ReadValue":
                try:
                    return Message.new_method_return(call, "ay", [self.read(which, now)])
                except ProtocolError:
                    name = "org.bluez.Error.NotPermitted"
                    return Message.new_error(call, name, "Read not permitted")
            if call.member == "StartNotify":
                if which in self.unsubscribable:
                    name = "org.bluez.Error.NotSupported"
                    return Message.new_error(call, name, "Operation is not supported")
                self.notifying.add(call.path)
            elif answer := self.write(which, bytes(call.body[0]), now):
                self.notify(answer)
        elif call.member in ("StartDiscovery", "StopDiscovery"):
            self.discovering = call.member == "StartDiscovery"
        elif call.member == "Connect":
            self.connect()
        elif call.member == "Disconnect":
            self.drop()
        return Message.new_method_return(call)

    def connect(self):
        self.body.hang_up = lambda: self.thread.soon(self.drop)
        self.change(self.path, DEVICE, Connected=True)
        rows = list(self.table.items())
        early = 2 if self.listed_late else len(rows)
        self.list(rows[:early])
        self.change(self.path, DEVICE, UUIDs=[Characteristic.MODE.service], ServicesResolved=True)
        if self.listed_late:
            asyncio.get_running_loop().call_later(self.listed_late, self.list, rows[early:])

    def list(self, rows):
        for which, flags in rows if self.path in self.objects else ():
            service = f"{self.path}/service{which.service[4:8]}"
            if service not in self.objects:
                self.add(service, "org.bluez.GattService1", UUID=which.service, Device=self.path)
            properties = {"UUID": which.uuid, "Service": service, "Flags": list(flags)}
            self.add(f"{service}/char{which.value:04x}", CHARACTERISTIC, **properties)

    def drop(self):
        """Like BlueZ, forget a device that has gone."""
        if self.path in self.objects:
            if self.going:  # or it would cut off the next connection
                self.going.cancel()
            self.body.hang_up = self.going = None
            self.notifying.clear()
            self.change(self.path, DEVICE, ServicesResolved=False, Connected=False)
            for path in sorted((p for p in self.objects if p.startswith(self.path)), reverse=True):
                self.emit("/", MANAGER, "InterfacesRemoved", "oas", path, [*self.objects.pop(path)])

    def notify(self, frame):
        frame = self.sent_as(frame)
        for path in self.notifying if frame is not None else ():
            if path.endswith(self.sent_on):
                self.change(path, CHARACTERISTIC, Value=frame)

    def add(self, path, interface, **properties):
        self.objects[path] = {interface: variants(**properties)}
        self.emit("/", MANAGER, "InterfacesAdded", "oa{sa{sv}}", path, self.objects[path])

    def change(self, path, interface, **properties):
        self.objects[path][interface].update(changed := variants(**properties))
        signal = ("org.freedesktop.DBus.Properties", "PropertiesChanged", "sa{sv}as")
        self.emit(path, *signal, interface, changed, [])

    def emit(self, path, interface, member, signature, *body):
        self.bus.send(Message.new_signal(path, interface, member, signature, list(body)))
