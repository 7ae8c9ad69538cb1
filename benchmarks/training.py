"""Training beside one plain solve, and a bound beside one prediction. All on one rank, unless it says two."""

import tempfile

from measuring import HERE, best_time, call, row
from pipeline import UNTRAINED, command, rooms

import wavepod

BARE = ("--no-check", "--no-estimate")


def train(problem, folder, *settings, ranks=1):
    return best_time(lambda: command("run", problem, "--out", folder, *BARE, *settings, ranks=ranks), 1)


def beside_a_solve(name, problem, folder, *settings):
    scratch = ("--out", f"{folder}/solve", "--no-estimate", *settings)
    command("solve", problem, *scratch, "--until", wavepod.load_problem(problem).time.end / 4)  # compiles the forms
    solve, _ = best_time(lambda: command("solve", problem, *scratch), 1)
    seconds, summary = train(problem, folder, *settings)
    note = f"{seconds:.0f} s; r = {summary['pod']['modes']}, bound {summary['certified']['relative_energy']:.1e}"
    row(f"Training {name} (time; lower is better)", f"one plain `solve`, {solve:.1f} s", seconds / solve, note)
    return seconds, summary


def bound_and_prediction(folder):
    model = wavepod.load_model(folder)
    prediction, predicted = best_time(lambda: model.predict(UNTRAINED), 200)
    return best_time(lambda: model.bound_at(predicted.scenario), 10)[0], prediction


def main():
    _, room = rooms()
    with tempfile.TemporaryDirectory() as folder:
        alone, first = beside_a_solve("the room", room, folder)
        bound, prediction = call("training", "bound_and_prediction", folder)
        row(
            "A bound on the room (time; lower is better)", "one prediction", bound / prediction, f"{bound * 1e3:.0f} ms"
        )
        shared, second = train(room, folder, ranks=2)
        modes = f"r = {second['pod']['modes']}, and {first['pod']['modes']} on one"
        row("Training the room, two ranks", "one rank", alone / shared, modes)
        beside_a_solve("the hall", HERE.parent / "demos" / "hall.toml", folder)
        if (basin := room.with_name("basin.toml")).exists():
            beside_a_solve("the basin", basin, folder)


def degree_two():
    with tempfile.TemporaryDirectory() as folder:
        beside_a_solve("the room at degree 2", list(rooms())[1], folder, "--set", "mesh.degree=2")
