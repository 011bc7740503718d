"""The feeder map and the voltage profile.

Each trace of the map is a layer: a choice of buses or branches by index. The report's script fills the same traces
from the same indices when a picker changes.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from orchestrator.model.errors import InputError, listing
from orchestrator.report import style
from orchestrator.report.placement import positions
from orchestrator.report.stored import ShownLimits, Stored
from orchestrator.report.style import Figure

PHASES = ("all", "a", "b", "c")
Layers = Mapping[str, Sequence[Any]]
_PHASE_STYLES = {"a": (style.BLUE, "solid"), "b": (style.ORANGE, "dash"), "c": (style.GREEN, "dot")}
_VOLTAGE_COLOURS = [
    [0, "#8c2d04"],
    [0.2, style.VERMILION],
    [0.38, "#f0b35c"],
    [0.5, "#b9c2b0"],
    [0.68, style.SKY],
    [1, "#08468b"],
]
_LOSS_COLOURS = [[0, "#fdf0c2"], [0.35, "#f0b35c"], [0.7, style.VERMILION], [1, "#5c1a02"]]
_MOST_LABELLED = 25


class FeederMap:
    def __init__(self, result: Stored) -> None:
        assert result.map
        self.drawing = result.map
        self._limits = result.common.limits or ShownLimits()
        self._points, self.to_scale = positions(self.drawing)
        self._bus_names, self._branch_names = style.texts(self.drawing["buses"]), style.texts(self.drawing["branches"])
        self._size = 9 if len(self._points) < 300 else 6 if len(self._points) < 1500 else 3.5
        self.views = [self._completed(view) for view in self.drawing["views"]]

    def script_data(self) -> dict[str, Any]:
        return {
            "points": self._points,
            "ends": self.drawing["ends"],
            "busNames": self._bus_names,
            "branchNames": self._branch_names,
            "views": self.views,
            "first": self.drawing["first_view"],
            "loose": [*self.drawing["added"], *self.drawing["normally_open"]],
            "map": self.template(),
            "profile": self._profile_template(),
        }

    def figures(self, wanted: tuple[str, str] | None, phase: str) -> dict[str, Figure]:
        named = {(view["group"], view["name"]): view for view in self.views}
        if wanted is not None and tuple(wanted) not in named:
            raise InputError(f"there is no view {wanted}, only {listing(map(str, named), 8)}")
        if phase not in PHASES:
            raise InputError(f'the phase is one of {listing(PHASES)}, not "{phase}"')
        view = named[wanted[0], wanted[1]] if wanted else self.views[self.drawing["first_view"]]
        found = {"map": self.filled(self.template(), view, view.get("v_pu", {}).get(phase))}
        if "v_pu" in view:
            found["voltage_profile"] = profile = self._profile_template()
            for trace in profile["data"]:
                points = list(zip(view["distance_km"], view["v_pu"][trace["meta"]], strict=True))
                pairs = (
                    [self.drawing["ends"][index] for index in view["live"]] if phase in ("all", trace["meta"]) else []
                )
                trace |= self._segments(
                    points, [pair for pair in pairs if all(points[bus][1] is not None for bus in pair)]
                )
        return found

    def filled(self, figure: Figure, layers: Layers, v_pu: Sequence[float | None] | None = None) -> Figure:
        for trace in figure["data"]:
            layer, shape = trace["meta"]
            chosen = layers.get(layer, ())
            if shape == "voltages":
                chosen = [bus for bus, value in enumerate(v_pu or ()) if value is not None]
                trace["marker"]["color"] = [v_pu[bus] for bus in chosen] if v_pu else []
            if shape in ("lines", "pairs"):
                trace |= self._segments(
                    self._points, chosen if shape == "pairs" else [self.drawing["ends"][index] for index in chosen]
                )
            elif shape == "middles":
                ends = [[self._points[bus] for bus in self.drawing["ends"][index]] for index in chosen]
                trace |= {axis: [(a[at] + b[at]) / 2 for a, b in ends] for at, axis in enumerate("xy")}
                trace["text"] = [self._branch_names[index] for index in chosen]
            else:
                trace |= {axis: [self._points[bus][at] for bus in chosen] for at, axis in enumerate("xy")}
                trace["text"] = [self._bus_names[bus] for bus in chosen]
        return figure

    def template(self) -> Figure:
        low, high = self._limits.v_min_pu, self._limits.v_max_pu
        spread = max(1 - low, high - 1) * 1.4
        bar = {"title": {"text": "pu"}, "thickness": 12, "len": 0.7, "tickvals": [low, 1, high], "outlinewidth": 0}
        voltage = {
            "size": self._size,
            "colorscale": _VOLTAGE_COLOURS,
            "cmin": 1 - spread,
            "cmax": 1 + spread,
            "colorbar": bar,
        }
        return self._canvas(
            self._marks("islanded", "Island", "circle", 2.6 * self._size, "#cdeee2", outline=None)
            | {"hoverinfo": "skip"},
            self._lines("dead", "Dead or open", "#a9b3bf", 1.4, "dot"),
            self._lines("live", "Live", style.GREY, 1.6 if self._size > 4 else 1) | {"showlegend": False},
            self._marks(
                "outside", "Outside limits", "circle-open", self._size + 6, style.VERMILION, outline=style.VERMILION
            ),
            {"type": "scatter", "mode": "markers", "meta": ["", "voltages"], "marker": voltage, "showlegend": False}
            | {"hovertemplate": "bus %{text}<br>%{marker.color:.4f} pu<extra></extra>"},
            self._marks("shed", "Load not served", "line-ne", self._size + 1, style.INK, outline=style.INK),
            self._marks("closed", "Closed switch", "square", min(self._size + 1, 9), style.INK, "middles"),
            self._marks("open", "Open switch", "square", 11, "white", "middles", outline=style.INK),
            *self._landmarks(),
            self._marks("ders", "DER", "triangle-up-open", 1.9 * self._size, style.GREEN, outline=style.GREEN),
            self._marks("formers", "Grid-forming DER", "star", 19, style.GREEN),
            self._marks("damaged_branches", "Damaged branch", "x", 14, style.VERMILION, "middles"),
            self._marks("damaged_buses", "Damaged bus or source", "x-dot", 14, "#8c2d04"),
        )

    def plan_template(self) -> Figure:
        """For what a plan builds."""
        return self._canvas(
            self._lines("standing", "Lines", style.GREY, 1.2) | {"showlegend": False},
            self._lines("underground", "Underground", style.BLUE, 4),
            self._lines("ties", "New tie", style.ORANGE, 3.5, shape="pairs"),
            *self._landmarks(),
            self._marks("switches", "New switch", "square", 10, style.ORANGE, "middles"),
            self._marks("new_ders", "New DER", "triangle-up", 14, style.GREEN),
            height=420,
        )

    def coloured(self, values: Mapping[str, Mapping[str, float]], unit: str) -> Figure:
        """Buses coloured by a figure, on one scale. Each key of `values` is a choice in a menu."""
        index = {name: number for number, name in enumerate(self.drawing["buses"])}
        standing = sorted(set(range(len(self.drawing["ends"]))).difference(self.drawing["added"]))
        ground = self._canvas(
            self._lines("standing", "Lines", style.GREY, 1) | {"showlegend": False}, *self._landmarks()
        )
        figure = self.filled(
            ground, {"standing": standing} | {key: self.drawing[key] for key in ("sources", "critical")}
        )
        every = [value for own in values.values() for value in own.values()]
        bar = {"title": {"text": unit}, "thickness": 12, "len": 0.7, "outlinewidth": 0}
        scale = {"colorscale": _LOSS_COLOURS, "cmin": 0, "cmax": max(every, default=0) or 1, "colorbar": bar}
        fixed = len(figure["data"])
        for number, own in enumerate(values.values()):
            worst_last = sorted(zip(style.numbers(own.values()), own, strict=True))  # so that they are drawn on top
            buses = [index[bus] for _, bus in worst_last]
            figure["data"].append(
                {"type": "scatter", "mode": "markers", "showlegend": False, "visible": not number}
                | {axis: [self._points[bus][at] for bus in buses] for at, axis in enumerate("xy")}
                | {"text": [self._bus_names[bus] for bus in buses]}
                | {"marker": scale | {"size": self._size + 2, "color": [value for value, _ in worst_last]}}
                | {"hovertemplate": f"bus %{{text}}<br>%{{marker.color:.3~g}} {unit}<extra></extra>"}
            )
        if len(values) > 1:
            shown = [[True] * fixed + [other == name for other in values] for name in values]
            buttons = [
                {"label": style.text(name), "method": "restyle", "args": [{"visible": visible}]}
                for name, visible in zip(values, shown, strict=True)
            ]
            figure["layout"]["updatemenus"] = [{"buttons": buttons, "x": 1, "y": 1, "yanchor": "bottom"}]
        return figure

    def _landmarks(self) -> list[dict[str, Any]]:
        critical = self._marks(
            "critical", "Critical load", "diamond-open", self._size + 10, style.PURPLE, outline=style.PURPLE
        )
        if len(self.drawing["critical"]) <= _MOST_LABELLED:
            critical |= {"mode": "markers+text", "textposition": "top right", "textfont": {"size": 12, "weight": 600}}
        return [self._marks("sources", "Grid source", "hexagram", 17, style.INK), critical]

    def _canvas(self, *traces: dict[str, Any], height: int = 700) -> Figure:
        hidden = {"visible": False}
        scaled = {"scaleanchor": "x"} if self.to_scale else {}
        return style.figure(list(traces), height=height, xaxis=hidden, yaxis=hidden | scaled, uirevision="map")

    @staticmethod
    def _lines(
        layer: str, name: str, colour: str, width: float, dash: str = "solid", shape: str = "lines"
    ) -> dict[str, Any]:
        line = {"color": colour, "width": width, "dash": dash}
        return {
            "type": "scatter",
            "mode": "lines",
            "meta": [layer, shape],
            "name": name,
            "line": line,
            "hoverinfo": "skip",
        }

    @staticmethod
    def _marks(
        layer: str,
        name: str,
        symbol: str,
        size: float,
        colour: str,
        shape: str = "buses",
        outline: str | None = "white",
    ) -> dict[str, Any]:
        marker = {
            "symbol": symbol,
            "size": size,
            "color": colour,
            "line": {"color": outline or colour, "width": 1.5 if outline else 0},
        }
        hover = f"{name}: %{{text}}<extra></extra>"
        return {
            "type": "scatter",
            "mode": "markers",
            "meta": [layer, shape],
            "name": name,
            "marker": marker,
            "hovertemplate": hover,
        }

    def _profile_template(self) -> Figure:
        traces = [
            {"type": "scatter", "mode": "lines", "meta": phase, "name": f"Phase {phase}"}
            | {
                "line": {
                    "color": colour,
                    "dash": dash if self._size > 4 else "solid",
                    "width": 1.8 if self._size > 4 else 0.8,
                }
            }
            | {"hovertemplate": "bus %{text}<br>%{y:.4f} pu at %{x:.2f} km<extra></extra>"}
            for phase, (colour, dash) in _PHASE_STYLES.items()
        ]
        limits = [self._limits.v_min_pu, self._limits.v_max_pu]
        shapes = [style.level(value, f"limit {value:g}") for value in limits]
        axis = {"autorangeoptions": {"include": [limits[0] - 0.008, limits[1] + 0.008]}}
        return style.figure(traces, "Distance from the source, km", "Voltage, pu", 320, shapes=shapes, yaxis=axis)

    def _segments(self, points: Sequence[Sequence[Any]], pairs: Sequence[Sequence[int]]) -> dict[str, list[Any]]:
        buses = [bus for pair in pairs for bus in (*pair, None)]
        columns = {axis: [None if bus is None else points[bus][at] for bus in buses] for at, axis in enumerate("xy")}
        return columns | {"text": ["" if bus is None else self._bus_names[bus] for bus in buses]}

    def _completed(self, view: dict[str, Any]) -> dict[str, Any]:
        """The stored view with the layers that follow from it."""
        view = view | {name: self.drawing[name] for name in ("sources", "critical")}
        absent, cut = set(view["absent"]), {*view["open"], *view["damaged_branches"]}
        standing = [index for index in range(len(self.drawing["ends"])) if index not in absent]
        lit = [value is not None for value in view.get("distance_km", ())] or [not view["dark"]] * len(self._points)
        live = {
            index for index in standing if index not in cut and all(lit[bus] for bus in self.drawing["ends"][index])
        }
        view |= {"live": sorted(live), "dead": [index for index in standing if index not in live]}
        if "v_pu" in view:
            found = (
                [value for value in values if value is not None] for values in zip(*view["v_pu"].values(), strict=True)
            )
            worst = [max(values, key=lambda value: abs(value - 1), default=None) for values in found]
            view["v_pu"] = view["v_pu"] | {"all": worst}
            low, high = self._limits.v_min_pu, self._limits.v_max_pu
            outside = [bus for bus, value in enumerate(worst) if value is not None and not low <= value <= high]
            view["outside"] = outside if self._size > 4 else []  # on a crowded map the rings would hide it
        return view
