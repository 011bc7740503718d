"""Whom protection interrupts, for a permanent fault and for a temporary one."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from orchestrator.operations.load_blocks import Indices, LoadBlocks
from orchestrator.operations.protection import Section
from orchestrator.operations.zones import Zones

_SLIGHT_SHARE = 0.01  # of the feeder's load: losing less generation than this overloads nothing


@dataclass(frozen=True, kw_only=True, eq=False)
class Trip:
    """Each array is of blocks."""

    dark: Indices  # after a permanent fault, until something is switched
    blinking: Indices  # those besides that a recloser interrupts, and brings back by itself
    blows_fuse: bool  # whether a temporary fault, too, leaves `dark` so until a crew comes
    final: bool  # whether a fuse leaves nothing that switching could restore or relieve


class Trips:
    def __init__(self, zones: Zones, blocks: LoadBlocks) -> None:
        self._protection, feeder = zones.protection, zones.feeder
        section_of = self._protection.section_of
        self._blocks_in: dict[Section, list[int]] = defaultdict(list)
        for block, bus in enumerate(blocks.bus):
            self._blocks_in[section_of[bus]].append(block)
        self.fed = self._blocks(self._protection.fed)  # in the normal state
        # Sections whose loss an operator could do something about, or that would be felt elsewhere.
        active = [bus for each in zones.switches for bus in each.buses]
        active += [each.bus for each in feeder.capacitors]
        active += [der.bus for zone in set(zones.zone_of.values()) for der in zone.formers]
        self._active = {section_of[bus] for bus in active}
        self._generation_kw: dict[Section, float] = defaultdict(float)
        for der in feeder.ders:
            self._generation_kw[section_of[der.bus]] += abs(complex(der.kw, der.kvar))
        self._slight_kw = _SLIGHT_SHARE * blocks.watts.sum() / 1000
        self.of_section = lru_cache(maxsize=8192)(self._trip)

    def of(self, damaged: frozenset[str]) -> list[Trip]:
        """One for each faulted section. The loss of a source or a DER has none."""
        return [self.of_section(section) for section in sorted(self._protection.faulted_sections(damaged))]

    def _trip(self, section: Section) -> Trip:
        protection = self._protection
        listed, sources = protection.trips(section)
        devices = list(dict.fromkeys(listed))  # one at both ends of its line is listed for each
        cut_off = dark = protection.cut_off(devices, sources)
        fuses = [each for each in devices if each.kind == "fuse"]
        saver = protection.fuse_saver(fuses[0]) if len(devices) == len(fuses) == 1 else None
        if saver:
            cut_off = protection.cut_off([saver])
        elif sectionalizer := protection.sectionalizer(section):
            dark = protection.cut_off([sectionalizer])
        behind_fuse = bool(devices) and len(devices) == len(fuses) and not sources
        generation_kw = sum(self._generation_kw.get(each, 0.0) for each in dark)
        return Trip(
            dark=self._blocks(dark),
            blinking=self._blocks(cut_off - dark),
            blows_fuse=bool(fuses) and not saver,
            final=behind_fuse
            and protection.radial
            and self._active.isdisjoint(dark)
            and generation_kw <= self._slight_kw,
        )

    def _blocks(self, sections: Iterable[Section]) -> Indices:
        return np.array(sorted(block for each in sections for block in self._blocks_in.get(each, ())), np.intp)
