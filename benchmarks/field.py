"""`python -m benchmarks.field`: the fit to each field file, on the default settings."""

import ttinv
from benchmarks.measuring import sized
from known_ground.field import DATA

BENT = {"rays": {"kind": "bent"}}
CASES = [
    ("koenigsee/koenigsee.sgt", {"error": {"absolute": 8e-4}}, {}),
    ("koenigsee/koenigsee.sgt", {}, {}),
    ("refraction/example.sgt", {}, {}),
    ("refraction/example_topo.sgt", {}, {}),
    ("refraction/picking_NS_20240607.sgt", {}, {}),
    ("refrapy/field_example_01.sgt", {}, {}),
    ("refrapy/pick_comp.vs", {}, {}),
    ("crosshole-synthetic/traveltime.dat", {}, {}),
    ("crosshole-synthetic/traveltime.dat", {}, BENT),
    ("australia/paths.csv", {}, {}),
]

if __name__ == "__main__":
    print(
        "| File | Rays | Errors | RMS | chi2 | Velocity along rays (m/s) |\n"
        "|---|---|---|---|---|---|"
    )
    for name, data, more in sized(CASES, [CASES[0], CASES[-1]]):
        config = {"units": {"length": "m", "time": "s"}, "data": {"picks": str(DATA / name)} | data}
        model = ttinv.invert(config | more).model
        seen, estimated = model.velocity.where(model.hit_count > 0), model.errors_estimated
        error, rms = (
            f"{each:.3g} s" if each > 0.1 else f"{1e3 * each:.3g} ms"
            for each in (model.time_error.median().item(), model.rms)
        )
        cells = [
            name,
            model.ray_kind.replace("_", " "),
            error + ", estimated" * estimated,
            rms,
            f"{model.chi2:.2f}",
            f"{seen.min():.0f} to {seen.max():.0f}",
        ]
        print(f"| {' | '.join(cells)} |", flush=True)
