"""The benchmark's experiments, typed in as a user would."""

from experiments import Document, load

STARS = range(1, 8)


def hamiltonian(coordinates: str, momenta: str, energy: str) -> Document:
    return {"coordinates": coordinates.split(), "momenta": momenta.split(), "hamiltonian": energy}


def equations(rates: dict[str, str], **parameters: float) -> Document:
    return {"variables": list(rates), "parameters": parameters, "equations": rates}


def experiment(system: Document, end: float | str, size: int, values: Document) -> Document:
    ensemble = {"size": size, "values": values}
    return {"system": system, "time": {"end": end, "outputs": 2}, "ensemble": ensemble}


def uniform(low: float, high: float) -> Document:
    return {"uniform": [low, high]}


def kepler() -> Document:
    system = hamiltonian("x y", "px py", "(px^2 + py^2)/2 - 1/sqrt(x^2 + y^2)")
    values = {"x": uniform(0.1, 0.7), "y": 0, "px": 0, "py": "sqrt((2 - x)/x)"}
    return experiment(system, "20*pi", 2048, values)


def pendulum() -> Document:
    kinetic = "(p1^2 + 2*p2^2 - 2*cos(q1 - q2)*p1*p2)/(2*(2 - cos(q1 - q2)^2))"
    system = hamiltonian("q1 q2", "p1 p2", f"{kinetic} + (q1^2 + q2^2)/2")
    angle = uniform(-0.1, 0.1)
    return experiment(system, 50, 1024, {"q1": angle, "q2": angle, "p1": 1, "p2": -1})


def lorenz() -> Document:
    system = equations({"x": "10*(y - x)", "y": "x*(rho - z) - y", "z": "x*y - 8/3*z"}, rho=28)
    return experiment(system, 1, 32768, {"x": 1, "y": 0, "z": 0, "rho": {"grid": [0, 21, 32768]}})


def henon_heiles() -> Document:
    system = hamiltonian("x y", "px py", "(px^2 + py^2 + x^2 + y^2)/2 + x^2*y - y^3/3")
    values = {"x": uniform(0, 0.2), "y": uniform(0, 0.2), "px": 0.25, "py": 0.1}
    return experiment(system, 100, 4096, values)


def three_body() -> Document:
    potential = "(1 - mu)/sqrt((x + mu)^2 + y^2) + mu/sqrt((x - 1 + mu)^2 + y^2)"
    system = hamiltonian("x y", "px py", f"(px^2 + py^2)/2 + y*px - x*py - ({potential})")
    system["parameters"] = {"mu": 0.01215}
    start = uniform(0.3 - 0.01215, 0.5 - 0.01215)
    values = {"x": start, "y": 0, "px": 0, "py": "0.8*sqrt((1 - mu)/(x + mu))"}
    return experiment(system, 20, 1024, values)


def duffing() -> Document:
    system = equations({"x": "v", "v": "x - 0.3*v - x^3 + F*cos(1.2*t)"}, F=0.2)
    return experiment(system, 50, 4096, {"x": 1, "v": 0, "F": uniform(0.2, 0.29)})


def hodgkin_huxley() -> Document:
    rates = {
        "V": "(I - 120*m^3*h*(U - 50) - 36*n^4*(U + 77) - 0.3*(U + 54.387))/100",
        "m": "0.1*(U + 40)/(1 - exp(-(U + 40)/10))*(1 - m) - 4*exp(-(U + 65)/18)*m",
        "h": "0.07*exp(-(U + 65)/20)*(1 - h) - h/(1 + exp(-(U + 35)/10))",
        "n": "0.01*(U + 55)/(1 - exp(-(U + 55)/10))*(1 - n) - 0.125*exp(-(U + 65)/80)*n",
    }
    system = {**equations(rates, I=10), "define": {"U": "100*V"}}
    values = {"V": -0.65, "m": 0.05, "h": 0.6, "n": 0.32, "I": uniform(10, 40)}
    return experiment(system, 50, 512, values)


def lorenz96() -> Document:
    x = [f"x{i}" for i in range(32)]
    rates = {x[i]: f"({x[i - 31]} - {x[i - 2]})*{x[i - 1]} - {x[i]} + 8" for i in range(32)}
    return experiment(equations(rates), 2, 1024, {name: {"normal": [2, 3]} for name in x})


def pleiades() -> Document:
    def pull(axis: str, i: int) -> str:
        return " + ".join(
            f"{j}*({axis}{j} - {axis}{i})/((x{i} - x{j})^2 + (y{i} - y{j})^2)^1.5"
            for j in STARS
            if j != i
        )

    rates = {f"{axis}{i}": f"v{axis}{i}" for axis in "xy" for i in STARS}
    rates |= {f"v{axis}{i}": pull(axis, i) for axis in "xy" for i in STARS}
    starts: list[float] = [3, 3, -1, -3, 2, -2, 2, 3, -3, 2, 0, 0, -4, 4]
    starts += [0, 0, 0, 0, 0, 1.75, -1.5, 0, 0, 0, -1.25, 1, 0, 0]
    values = {name: {"normal": [mean, 1e-3]} for name, mean in zip(rates, starts, strict=True)}
    return experiment(equations(rates), 3, 256, values)


def robertson() -> Document:
    rates = {"a": "-k*a + 1e4*b*c", "b": "k*a - 1e4*b*c - 3e7*b^2", "c": "3e7*b^2"}
    return experiment(
        equations(rates, k=0.04), 1e5, 1024, {"a": 1, "b": 0, "c": 0, "k": uniform(0.02, 0.08)}
    )


def hires() -> Document:
    rates = {
        "y1": "-1.71*y1 + 0.43*y2 + 8.32*y3 + 0.0007",
        "y2": "1.71*y1 - 8.75*y2",
        "y3": "-10.03*y3 + 0.43*y4 + 0.035*y5",
        "y4": "8.32*y2 + 1.71*y3 - 1.12*y4",
        "y5": "-1.745*y5 + 0.43*y6 + 0.43*y7",
        "y6": "-k*y6*y8 + 0.69*y4 + 1.71*y5 - 0.43*y6 + 0.69*y7",
        "y7": "k*y6*y8 - 1.81*y7",
        "y8": "-k*y6*y8 + 1.81*y7",
    }
    values = {**dict.fromkeys(rates, 0), "y1": 1, "y8": 0.0057, "k": uniform(200, 300)}
    return experiment(equations(rates, k=280), 321.8122, 512, values)


def solar_system() -> Document:
    shipped = load("solar_system.json")
    time = {"end": shipped["time"]["end"], "outputs": 2}
    return {"system": shipped["system"], "time": time, "ensemble": shipped["ensemble"]}


WORKLOADS = {
    make.__name__: make
    for make in (kepler, pendulum, lorenz, henon_heiles, three_body, duffing, hodgkin_huxley,
                 lorenz96, pleiades, solar_system)
}  # fmt: skip
STIFF_WORKLOADS = {"robertson": robertson, "hires": hires}
