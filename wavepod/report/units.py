"""The units with which every page and picture is labelled."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Units:
    """Where the field's unit is known, the problem is in SI. Otherwise every unit is empty, and nothing is labelled."""

    field: str  # "Pa", "m" or ""

    @property
    def time(self) -> str:
        return "s" if self.field else ""

    @property
    def frequency(self) -> str:
        return "Hz" if self.field else ""

    @property
    def length(self) -> str:
        return "m" if self.field else ""

    def of_order(self, order: int) -> str:
        """Of the field's derivative in time."""
        return self.field + ("", "/s", "/s²")[order] if self.field else ""

    def level_reference(self, field_name: str) -> str:
        """The value that has a level of 0 dB."""
        if field_name == "pressure":
            return "20 µPa" if self.field else "2e-5"
        return with_unit("1", self.field)


def axis_label(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def with_unit(number: str, unit: str) -> str:
    return f"{number} {unit}" if unit else number
