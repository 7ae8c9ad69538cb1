"""The public surface of wavepod, as plain data. `python tests/released.py` prints it, to be kept at a release."""

import inspect
import json

import typer.main

import wavepod
from wavepod.cli.main import app

CONSTRUCTED_BY_USERS = ("InputError", "Traces")
METHODS = {
    "FullModel": ("snapshots",),
    "ReducedModel": ("predict", "with_receivers", "mode_fields", "save"),
    "Traces": ("write_csv",),
    "Analysis": ("data_error_formula", "bounds", "projection_errors", "rom_error", "rom_errors", "theorems", "fields"),
}


def public_callables():
    for name in wavepod.__all__:
        found = getattr(wavepod, name)
        if inspect.isfunction(found) or name in CONSTRUCTED_BY_USERS:
            yield name, found
        yield from ((f"{name}.{method}", getattr(found, method)) for method in METHODS.get(name, ()))


def surface():
    def arguments(function):
        parameters = inspect.signature(function).parameters.values()
        return [f"{each.kind.name} {each.replace(annotation=each.empty)}" for each in parameters if each.name != "self"]

    def flags(command):
        return [flag for each in command.params for flag in (*each.opts, *each.secondary_opts)]

    def keys(section):
        return list(section.model_fields)

    from wavepod.problem import schema

    tables = {**schema.SETTINGS, **schema.ENTRIES, "parameters": schema.Parameter}
    return {
        "names": wavepod.__all__,
        "arguments": {name: arguments(function) for name, function in public_callables()},
        "flags": {name: flags(command) for name, command in typer.main.get_command(app).commands.items()},
        "keys": {name: keys(section) for name, section in tables.items()},
    }


if __name__ == "__main__":
    print(json.dumps(surface(), indent=1))
