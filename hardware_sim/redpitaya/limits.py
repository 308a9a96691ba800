"""How the board refuses a value."""

from hardware_sim.ports.scpi import Request, ScpiError


def out_of_range(what: str) -> ScpiError:
    return ScpiError(9500, f"Failed to set {what}: Value out of range")


def bounded(request: Request, what: str, low: float, high: float, index: int = 0) -> float:
    if not low <= (value := request.number(index)) <= high:
        raise out_of_range(what)
    return value
