"""What the kernels' AXI4-Stream ports have in common."""

from ..hdl import In, Module, Out, Ports, Signal


def stream_ports(in_width: int, out_width: int) -> Ports:
    """The ports of a kernel beside its clock, `aclk`."""
    return {
        "aresetn": In(),
        "s_axis_tdata": In(in_width),
        "s_axis_tkeep": In(in_width // 8),
        "s_axis_tvalid": In(),
        "s_axis_tready": Out(),
        "s_axis_tlast": In(),
        "m_axis_tdata": Out(out_width),
        "m_axis_tvalid": Out(),
        "m_axis_tready": In(),
        "m_axis_tlast": Out(),
    }


def active_high_reset(m: Module, aresetn: Signal) -> Signal:
    reset = m.bit("reset")

    @m.comb
    def invert() -> None:
        reset.next = not aresetn

    return reset


def occupancy(m: Module, name: str, most: int, reset: Signal, enter: Signal, leave: Signal) -> Signal:
    """A count of what has entered and not yet left."""
    count = m.ranged(name, 0, most)

    @m.clocked
    def track() -> None:
        if reset:
            count.next = 0
        elif enter != leave:
            count.next = count + (1 if enter else -1)

    return count
