"""Named signals that travel together: through a queue, a delay or a multiplexer."""

from collections.abc import Mapping, Sequence
from types import SimpleNamespace

from ..hdl import Module, Signal
from .memory import Fifo


def unbundle(m: Module, name: str, word: Signal, like: Mapping[str, Signal | int]) -> SimpleNamespace:
    """The fields of a word that was packed from these signals, or to these widths. One bit reads as a bool."""
    fields, low = {}, 0
    for key, signal in like.items():
        width = signal if isinstance(signal, int) else len(signal)
        fields[key] = m.field(f"{name}_{key}", word, low, width if width > 1 else None)
        low += width
    return SimpleNamespace(**fields)


def queue(
    m: Module, name: str, depth: int, fields: Mapping[str, Signal], *, reset: Signal, push: Signal, take: Signal
) -> SimpleNamespace:
    """The fields of the oldest entry of a `Fifo`, and `valid`."""
    pushed = m.pack(f"{name}_entry", list(fields.values()))
    fifo = m.instance(name, Fifo(len(pushed), depth), reset=reset, push=push, pushed=pushed, ready=take)
    return SimpleNamespace(valid=fifo.valid, **vars(unbundle(m, "oldest", fifo.data, fields)))


def select_latency(count: int) -> int:
    return max(1, -(-(count - 1).bit_length() // 2))


def select(m: Module, name: str, words: Sequence[Signal], index: Signal) -> Signal:
    """`words[index]`, `select_latency` cycles later. Each stage chooses among four, which is one LUT a bit."""
    for stage in range(select_latency(len(words))):
        digit, chosen = m.unsigned(f"{name}_digit", 2), []
        index = m.delay(index, stage > 0)

        @m.comb
        def extract() -> None:
            digit.next = index >> 2 * stage

        for start in range(0, len(words), 4):
            options, result = words[start : start + 4], m.like(name, words[0])
            first, second, third, fourth = (options[min(i, len(options) - 1)] for i in range(4))

            @m.clocked
            def choose() -> None:
                result.next = (fourth if digit[0] else third) if digit[1] else (second if digit[0] else first)

            chosen.append(result)
        words = chosen
    return words[0]
