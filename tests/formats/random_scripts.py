"""OpenDSS scripts as people and programs write them: the same few things, said in many ways and in any order."""

import random

HEAD = """clear
set defaultbasefrequency={hz}
new circuit.town basekv=12.47 bus1=b0 pu=1.03 {source}
new linecode.oh nphases=3 r1=0.3 x1=0.4 r0=0.7 x0=1.2 c1=9 c0=5 units=km
new linecode.ug like=oh r1=0.2 x1=0.1 c1=200 c0=200 units=kft
new xfmrcode.pad phases=3 windings=2 conns=[delta wye] kvs=[12.47 .48] kvas=[750 750] xhl=5 %loadloss=1
new growthshape.boom npts=2 year=[1 3] mult=[1.1 1.05]
new tshape.hot npts=2 interval=12 temp=[20 50]
new xycurve.derate npts=2 xarray=[0 100] yarray=[1.1 0.6]
var @kv=12.47 @last=b{last}
"""
SOURCES = (
    "mvasc3=200 mvasc1=180",
    "r1=0.1 x1=0.8",
    "isc3=9000",
    "z1=[.1 .7] z0=[.3 1.5]",
    "mvasc3=150 mvasc1=140 x1r1=6 angle=30",
)
DATA = {
    "p.csv": "100\n400\n250\n900\n",
    "pq.csv": "100,20\n350,190\n200,300\n",
    "wide.csv": "h,kw\n1,150\n2,320\n3,90\n",
}
SHAPES = (
    "npts=3 interval=1 mult=[0.4 0.9 0.6]",
    "npts=3 interval=1 mult=[40 290 60] useactual=yes",
    "npts=3 interval=1 mult=(file=p.csv) useactual=yes",
    "npts=4 interval=1 csvfile=p.csv action=normalize",
    "npts=3 minterval=30 pqcsvfile=pq.csv useactual=y",
    "npts=3 interval=1 mult=(file=wide.csv, col=2, header=yes) qmult=[10 80 200] useactual=true",
    "useactual=yes npts=4 interval=1 mult=(file=p.csv) action=normalize",
)


class _Writer:
    def __init__(self, seed):
        self.rng = random.Random(seed)
        self.buses = self.rng.randint(3, 6)
        self.names = {"line": [], "load": [], "loadshape": [], "capacitor": [], "generator": [], "pvsystem": []}

    def new(self, kind, text):
        name = f"{kind[0]}{len(self.names.setdefault(kind, []))}"
        self.names[kind].append(name)
        return f"new {kind}.{name} {text}"

    def some(self, kind):
        return self.rng.choice(self.names[kind])

    def bus(self):
        return self.rng.choice([f"b{self.rng.randint(1, self.buses)}", "@last"])

    def network(self):
        rng = self.rng
        for bus in range(1, self.buses + 1):
            near, km = f"b{rng.randrange(bus)}", round(rng.uniform(0.2, 2), 2)
            forms = [
                f"bus1={near} bus2=b{bus} linecode=oh length={km} units=km",
                f"{near} b{bus} ug {km} units=kft",
                f"units=mi length={km} bus1=b{bus} bus2={near} linecode=oh",
                f"bus1={near}.1.2.3 bus2=b{bus}.1.2.3 r1=.3 x1=(.2 2 *) r0=.6 x0=1 length={km}",
                f"bus1={near} bus2=b{bus} switch=yes",
            ] + [f"like=l0 bus1={near} bus2=b{bus} length={km}"] * (bus > 1)
            yield self.new("line", rng.choice(forms))
        yield self.new("loadshape", rng.choice(SHAPES))
        yield self.load()

    def load(self):
        rng, kw = self.rng, self.rng.randint(50, 500)
        phase = rng.randint(1, 3)
        place = rng.choice(
            [
                f"bus1={self.bus()} kv=@kv",
                f"bus1={self.bus()} kv=12.47 conn=delta",
                f"phases=1 bus1={self.bus()}.{phase} kv=(12.47 3 sqrt /)",
                f"1 {self.bus()}.{phase}.{phase % 3 + 1} 12.47 conn=ll",
                f"bus1={self.bus()}.1.3 phases=2 kv=12.47",
            ]
        )
        power = rng.choice(
            [f"kw={kw} pf=.9", f"kvar=90 kw={kw}", f"kw={kw} kvar=-40", f"kva={kw} pf=-.95", f"xfkva={kw}", "kwh=90000"]
        )
        extras = [
            f"model={rng.randint(1, 5)}",
            f"{rng.choice(['yearly', 'daily'])}={self.some('loadshape')}",
            f"status={rng.choice(['fixed', 'exempt', 'variable'])}",
            f"vminpu={rng.choice([0.8, 1.02])}",
            "growth=boom",
            "model=8 zipv=[.3 .3 .4 .5 .2 .3 0]",
        ]
        return self.new("load", " ".join([place, power, *rng.sample(extras, rng.randint(0, 3))]))

    def step_down(self):
        low, rng = f"low{len(self.names['load'])}", self.rng
        made = self.new(
            "transformer",
            rng.choice(["xfmrcode=pad", "kvs=[12.47 .48] kvas=[500 500] %loadloss=0"]) + f" buses=[{self.bus()} {low}]",
        )
        name = self.names["transformer"][-1]
        after = rng.choice(
            [
                f"edit transformer.{name} wdg=2 tap=1.025",
                f"new regcontrol.{name} transformer={name} winding=2 vreg=123 band=3 ptratio=2.31",
                "~ %imag=1",
            ]
        )
        return "\n".join([made, after, self.new("load", f"bus1={low}.2 phases=1 kv=.277 kw=90")])

    def anything(self):
        rng, some, bus = self.rng, self.some, self.bus
        kw, factor = rng.randint(50, 600), round(rng.uniform(0.6, 1.4), 2)
        return rng.choice(
            [
                self.load,
                self.load,
                self.step_down,
                lambda: self.new("loadshape", rng.choice([*SHAPES, f"like={some('loadshape')}"])),
                lambda: self.new("load", f"like={some('load')} bus1={bus()} kw={kw}"),
                lambda: self.new("capacitor", f"bus1={bus()} kv=12.47 kvar={kw} conn={rng.choice(['wye', 'delta'])}"),
                lambda: self.new("generator", f"bus1={bus()} kv=12.47 kw={kw} pf=.95 vmaxpu={rng.choice([1.0, 1.1])}"),
                lambda: self.new(
                    "pvsystem", f"bus1={bus()} kv=12.47 kva=600 pmpp={kw} temperature=60 p-tcurve=derate tdaily=hot"
                ),
                lambda: self.new(
                    "storage", f"bus1={bus()} kv=12.47 kwrated={kw} kva=600 kwhrated=900 state=discharging"
                ),
                lambda: self.new("swtcontrol", f"switchedobj=line.{some('line')} normal=closed"),
                lambda: self.new("fault", f"bus1={bus()} enabled=no"),
                lambda: self.new("monitor", f"element=line.{some('line')}\n~ mode=1"),
                lambda: f"edit load.{some('load')} kw={kw}",
                lambda: f"load.{some('load')}.pf=.85 kw={kw}",
                lambda: f"select load.{some('load')}\n~ kvar={kw}",
                lambda: f"set object=load.{some('load')}\nkw={kw}",
                lambda: f"edit load.{some('load')} kw={kw},pf=,kvar=900",
                lambda: f"edit load.{some('load')} yearly={some('loadshape')}",
                lambda: f"edit loadshape.{some('loadshape')} useactual={rng.choice(['yes', 'no'])}",
                lambda: f"line.{some('line')}.len={factor}",
                lambda: f"linecode.oh.r1={factor}",
                lambda: f"vsource.source.pu={round(rng.uniform(0.98, 1.05), 3)}",
                lambda: f"batchedit load..*[02468] kw={kw}",
                lambda: f"disable load.{(name := some('load'))}\n{rng.choice(['', f'enable load.{name}'])}",
                lambda: f"open line.{(name := some('line'))} 2\nclose line.{name} 2",
                lambda: self.new("line", f"bus1=b0 bus2={bus()} linecode=oh") + rng.choice(["", " enabled=no"]),
                lambda: f"new line.tie{kw} b0 {bus()} oh\nopen line.tie{kw} {rng.choice(['1', '2', '1 2'])}",
                lambda: f"set loadmult={factor} genmult={factor}",
                lambda: f"set year={rng.randint(0, 5)} %growth=6",
                lambda: f"set cfactors={factor}",
                lambda: f"set allowduplicates=yes\nnew load.{some('load')} bus1={bus()} kv=12.47\n~ kw={kw}",
                lambda: "set voltagebases=[12.47 .48]\ncalcv",
                lambda: "solve maxcontroliter=50",
                lambda: "solve mode=daily number=3 maxcontroliter=50\nset mode=snap",
                lambda: rng.choice(
                    ["reset", "set markercode=3", "set earthmodel=carson", "summary", "! a remark", "buildy"]
                ),
            ]
        )()

    def styled(self, text):
        rng = self.rng
        for line in text.split("\n"):
            if line.startswith("new") and rng.random() < 0.2 and " kw=" in line:
                line = line.replace(" kw=", rng.choice(["\n~ kw=", "\nmore kW = ", ", KW=", "\tkw="]))
            yield line.replace("new ", rng.choice(["new ", "New ", "NEW object="]), 1) + rng.choice(
                ["", "", " ! so", " // so"]
            )


def write_script(folder, seed):
    """The name of its master file."""
    writer = _Writer(seed)
    head = HEAD.format(hz=writer.rng.choice([50, 60]), source=writer.rng.choice(SOURCES), last=writer.buses)
    parts = [*writer.network(), *(writer.anything() for _ in range(writer.rng.randint(5, 25)))]
    lines = [line for part in parts for line in writer.styled(part)]
    cut = writer.rng.choice([index for index, line in enumerate(lines) if line.lower().startswith("new")])
    files = DATA | {
        f"rest{seed}.dss": "\n".join(lines[cut:]),
        f"{seed}.dss": head + "\n".join([*lines[:cut], f"redirect rest{seed}.dss"]),
    }
    for name, text in files.items():
        (folder / name).write_text(text + "\n")
    return f"{seed}.dss"
