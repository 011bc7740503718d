"""Random GridLAB-D models of every kind of object that the importer reads, in random order."""

import random

LIBRARY = [
    "object overhead_line_conductor { name acsr; geometric_mean_radius 0.0244; resistance 0.306; diameter 0.72; }",
    "object underground_line_conductor { name xlpe; outer_diameter 1.29; conductor_gmr 0.0171; "
    "conductor_diameter 0.567; conductor_resistance 0.41; neutral_gmr 0.00208; neutral_resistance 14.87; "
    "neutral_diameter 0.0641; neutral_strands 13; insulation_relative_permitivitty 2.3; }",
    "object line_spacing { name arm; distance_AB 2.5; distance_BC 4.5; distance_AC 7; distance_AN 5.66; "
    "distance_BN 4.27; distance_CN 5; distance_AE 28; distance_BE 28; distance_CE 28; distance_NE 24; }",
    "object line_configuration { name overhead; spacing arm; conductor_A acsr; conductor_B acsr; conductor_C acsr; "
    "conductor_N acsr; }",
    "object line_configuration { name buried; spacing arm; conductor_A xlpe; conductor_B xlpe; conductor_C xlpe; "
    "conductor_N xlpe; }",
    "object line_configuration { name matrix; z11 0.4+0.9j; z22 0.45+0.9j; z33 0.4+1j; z12 0.1+0.4j; z21 0.1+0.4j; "
    "z23 0.1+0.3j; z32 0.12+0.3j; c11 15; c22 15; c33 15; c12 -4; c21 -4; }",
    "object triplex_line_conductor { name al; resistance 0.97; geometric_mean_radius 0.0111; }",
    "object triplex_line_configuration { name drop; conductor_1 al; conductor_2 al; conductor_N al; "
    "insulation_thickness 0.08; diameter 0.368; }",
]
# Both change a second after the start and not again, since GridLAB-D's first step runs on to the next change.
PLAYER = "2020-06-01 11:00:00,{0}\n2020-06-01 12:00:01,{0}\n"
SCHEDULE = "schedule shape {\n  day {\n    * 8-17 * * * 0.7 # working hours\n    * 18-7 * * * 0.2\n  }\n}"


def model_files(seed):
    """The text of each file; `model.glm` is the main one."""
    return _Model(random.Random(seed)).files


class _Model:
    def __init__(self, chance):
        self.chance, self.objects, self.count = chance, [], 0
        self.files = {"tick.player": PLAYER.format(1)}
        self.solver = chance.choice(["NR", "NR", "FBS"])
        buses = [(self.add("meter", "phases ABCN; nominal_voltage ${VOLTS}; bustype SWING;"), "ABC")]
        for _ in range(7):
            start, letters = chance.choice(buses)
            own = letters if chance.random() < 0.7 else "".join(sorted(chance.sample(letters, 1 + len(letters) // 3)))
            buses.append((self.link(start, own), own))
        for bus, letters in buses[1:]:
            for grow in chance.sample([self.load, self.load, self.capacitor, self.service, self.service, self.bank], 3):
                grow(bus, letters)
            if letters == "ABC" and chance.random() < 0.3:
                self.generator(self.add("meter", f"parent {bus}; phases ABCN; nominal_voltage 7200;"), "ABCN", 1e5)
        self.add("tick", "object player { property value; file tick.player; };")
        chance.shuffle(self.objects)
        self.files["model.glm"] = "\n".join(
            [
                f"#set randomseed={chance.randrange(1, 1000)}\n#define VOLTS=7200",
                "clock { timezone UTC0; starttime '2020-06-01 12:00:00'; stoptime '2020-06-01 13:00:00'; }",
                f"module powerflow {{ solver_method {self.solver};",
                f"    line_capacitance {chance.choice(['true', 'false'])}; }}",
                "module tape;\nmodule generators;\nmodule residential;\nclass tick { double value; }",
                *(SCHEDULE, *LIBRARY, *self.objects, ""),
            ]
        )

    def add(self, glm_class, text):
        self.count += 1
        self.objects.append(f"object {glm_class} {{ name {glm_class}{self.count}; {text} }}")
        return f"{glm_class}{self.count}"

    def va(self, most):
        return f"{self.chance.uniform(0.2, 1) * most:.1f}{self.chance.uniform(-0.2, 0.5) * most:+.1f}j"

    def link(self, start, letters):
        chance = self.chance
        end = self.add(chance.choice(["node", "meter"]), f"phases {letters}N; nominal_voltage 7200;")
        ends, length = f"phases {letters}N; from {start}; to {end};", f"length {chance.uniform(0.2, 1.5):.3f} km;"
        kind = chance.choice(["overhead", "overhead", "buried", "matrix", "switch", "regulator", "series_reactor"])
        if kind == "switch":
            kind = chance.choice(["switch", "recloser", "sectionalizer", "fuse"])
            self.add(kind, ends + " current_limit 900; mean_replacement_time 3600;" * (kind == "fuse"))
        elif kind == "series_reactor":
            self.add(kind, ends + "".join(f" phase_{x}_impedance 0.1+{chance.uniform(0.2, 1):.2f}j;" for x in letters))
        elif kind == "regulator":
            control = chance.choice(["MANUAL", "OUTPUT_VOLTAGE"])
            taps = " ".join(f"tap_pos_{x} {chance.randint(-3, 5)};" for x in letters) * (control == "MANUAL")
            data = self.add(
                "regulator_configuration",
                f"connect_type WYE_WYE; Type {chance.choice('AB')}; raise_taps 16; lower_taps 16; regulation 0.1; "
                f"Control {control}; band_center 7300; band_width 120; time_delay 30; {taps}",
            )
            self.add(kind, f"{ends} configuration {data};")
        else:
            self.add(
                "underground_line" if kind == "buried" else "overhead_line", f"{ends} {length} configuration {kind};"
            )
        return end

    def demand(self, leg, volts, most):
        chance = self.chance
        kind = chance.choice(["power", "parts", "current", "impedance", "base", "schedule", "player"])
        if kind == "power":
            return f"constant_power_{leg} {self.va(most)};"
        if kind == "parts":
            return f"constant_power_{leg}_real {most / 2000} kW; constant_power_{leg}_reac {most / 9};"
        if kind == "current":
            return f"constant_current_{leg} {most / volts:.3f}{chance.uniform(-180, 180):+.0f}d;"
        if kind == "impedance":
            return f"constant_impedance_{leg} {self.va(4 * volts**2 / most)};"
        if kind == "player":
            self.files[name := f"demand{len(self.files)}.player"] = PLAYER.format(self.va(most))
            return f"object player {{ property constant_power_{leg}; file {name}; }};"
        base = f"shape*{most}" if kind == "schedule" else f"random.uniform({most / 2},{most})"
        factors = " ".join(f"{x}_pf_{leg} {chance.choice([0.9, -0.95, 1])};" for x in ("power", "current", "impedance"))
        shares = f"power_fraction_{leg} 0.5; current_fraction_{leg} 0.2; impedance_fraction_{leg} 0.3;"
        return f"base_power_{leg} {base}; {shares} {factors}"

    def load(self, bus, letters, volts=7200, most=9e4):
        chance, place = self.chance, f"parent {bus}; nominal_voltage {volts};"
        if chance.random() < 0.15:
            self.add("node", f"{place} phases {letters}N; power_{letters[0]} {self.va(most)};")
            return
        delta = letters == "ABC" and chance.random() < 0.4
        demands = " ".join(self.demand(x, volts, most) for x in letters if chance.random() < 0.8)
        if letters == "ABC" and not delta and chance.random() < 0.3:
            demands += f" constant_power_BC {self.va(most)}; constant_impedance_CN {self.va(4 * volts**2 / most)};"
        self.add("load", f"{place} phases {letters}{'D' if delta else 'N'}; {demands}")

    def capacitor(self, bus, letters):
        chance = self.chance
        way = "D" if letters == "ABC" and chance.random() < 0.3 else "N"
        legs = " ".join(f"capacitor_{x} 50 kVAr; switch{x} {chance.choice(['OPEN', 'CLOSED'])};" for x in letters)
        rated = chance.choice(["", f"cap_nominal_voltage {12470 if way == 'D' else 7620};"])
        self.add(
            "capacitor",
            f"parent {bus}; phases {letters}{way}; phases_connected {letters}{way}; nominal_voltage 7200; "
            f"{legs} {rated} control MANUAL; control_level {chance.choice(['BANK', 'INDIVIDUAL'])};",
        )

    def bank(self, bus, letters):
        chance = self.chance
        kind = chance.choice(["WYE_WYE", "DELTA_GWYE"]) if letters == "ABC" else "WYE_WYE"
        rating = chance.choice(
            ["power_rating 500;", " ".join(f"power{x}_rating {chance.choice([100, 167])};" for x in letters)]
        )
        data = self.add(
            "transformer_configuration",
            f"connect_type {kind}; primary_voltage 12470; secondary_voltage 480; impedance 0.01+0.04j; {rating} "
            + chance.choice(["", "shunt_impedance 300+90j;"]),
        )
        low = self.add("meter", f"phases {letters}N; nominal_voltage 277;")
        self.add("transformer", f"phases {letters}N; from {bus}; to {low}; configuration {data};")
        self.load(low, letters, 277, 3e4)
        if letters == "ABC" and chance.random() < 0.5:
            self.generator(low, "ABCN", 2e4)

    def service(self, bus, letters):
        chance = self.chance
        letter = chance.choice(letters)
        place = f"phases {letter}S; nominal_voltage 120;"
        data = self.add(
            "transformer_configuration",
            "connect_type SINGLE_PHASE_CENTER_TAPPED; primary_voltage 7200; secondary_voltage 120; "
            + chance.choice(["power_rating 75; ", f"power{letter}_rating 37.5; "])
            + chance.choice(
                ["impedance 0.006+0.0136j; shunt_impedance 300+80j;", "impedance 0.01+0.02j; impedance1 0.01+0.01j;"]
            )
            + chance.choice(["", " full_load_loss 0.011; no_load_loss 0.002;"]),
        )
        top, meter = self.add("triplex_node", place), self.add("triplex_meter", place)
        self.add("transformer", f"phases {letter}S; from {bus}; to {top}; configuration {data};")
        self.add("triplex_line", f"phases {letter}S; from {top}; to {meter}; length 80; configuration drop;")
        for kind in chance.sample(["load", "node", "house", "house", "inverter"], 2):
            if kind == "load":
                demands = " ".join(self.demand(leg, 240, 3e3) for leg in chance.sample(["1", "2", "12"], 2))
                self.add("triplex_load", f"parent {meter}; {place} {demands}")
            elif kind == "node":
                demand = chance.choice([f"power_12 {self.va(5e3)};", "shunt_2 0.1-0.02j;", "current_1 9-2j;"])
                self.add("triplex_node", f"parent {meter}; {place} {demand}")
            elif kind == "house":
                self.add(
                    "house",
                    f"parent {meter}; floor_area random.uniform(1000,2500); cooling_system_type ELECTRIC; "
                    f"cooling_setpoint {chance.choice([72, 80])}; air_temperature 76; heating_setpoint 60; "
                    "object ZIPload { base_power shape*3; power_fraction 0.4; current_fraction 0.3; "
                    "impedance_fraction 0.3; power_pf 0.95; current_pf 0.9; impedance_pf 0.97; };",
                )
            else:
                self.generator(meter, f"{letter}S", 6e3)

    def generator(self, node, phases, rated_va):
        kind = self.chance.choice(["solar", "old solar", "battery", "diesel" if "S" not in phases else "solar"])
        if kind == "diesel":
            self.add(
                "diesel_dg",
                f"parent {node}; Rated_VA {4 * rated_va}; "
                f"power_out_A {self.va(rated_va)}; power_out_C {self.va(rated_va)};",
            )
            return
        mode = {
            "solar": "inverter_type FOUR_QUADRANT; four_quadrant_control_mode CONSTANT_PF; power_factor 0.95;",
            "old solar": "inverter_type PWM; generator_mode CONSTANT_PF; power_factor 1;",
            "battery": "inverter_type FOUR_QUADRANT; four_quadrant_control_mode CONSTANT_PQ; "
            f"P_Out {self.chance.uniform(-0.8, 0.8) * rated_va:.0f}; Q_Out {0.2 * rated_va};",
        }[kind]
        inverter = self.add(
            "inverter",
            f"parent {node}; phases {phases}; generator_status ONLINE; rated_power {rated_va}; "
            f"inverter_efficiency 0.95; {mode}",
        )
        if kind == "battery":
            cells = (
                "use_internal_battery_model true; battery_type LI_ION; round_trip_efficiency 0.9; state_of_charge 0.5;"
            )
            self.add("battery", f"parent {inverter}; {cells} battery_capacity {4 * rated_va};")
        else:
            self.add(
                "solar",
                f"parent {inverter}; panel_type SINGLE_CRYSTAL_SILICON; efficiency 0.2; rated_power {rated_va};",
            )
