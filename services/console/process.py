"""The console as one of the station's processes."""

from services.daemon.life import Life


def serve(life: Life) -> None:
    life.state = "running"
    while not life.stop.wait(0.5):
        life.pulse()
