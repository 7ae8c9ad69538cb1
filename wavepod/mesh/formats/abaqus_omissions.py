"""What an Abaqus deck says that the mesh does not keep."""

import re

from wavepod.mesh.formats.abaqus_deck import Card, element_shape
from wavepod.mesh.formats.contents import some_of

_READ = re.compile("(end)?(part|instance|assembly)|node|element|elset|nset|surface|system|")
_PRINTING = re.compile("heading|preprint|restart|endstep|.*(output|print|file)")
_JOINS = re.compile("tie|equation|mpc|.*coupling|contact(pair)?|embeddedelement|rigidbody|fastener|cyclicsymmetrymodel")
_AXISYMMETRIC = re.compile(r"[A-Z]*AX[A-Z]?\d")


def omissions(cards: list[Card]) -> list[str]:
    keywords = [
        card.keyword for card in cards if not (_READ.fullmatch(card.keyword) or _PRINTING.fullmatch(card.keyword))
    ]
    types = [card.options.get("type", "").upper() for card in cards if card.keyword == "element"]
    placed = {card.options.get("part", "").lower() for card in cards if card.keyword == "instance"}
    parts = [card.options["name"] for card in cards if card.keyword == "part" and placed]
    found = {
        "{} is left out, so parts are joined only by their common nodes. With mesh.merge = true, those are "
        "all nodes that coincide": [f"*{word.capitalize()}" for word in keywords if _JOINS.fullmatch(word)],
        "axisymmetric elements ({}) are read as plane ones, so this is not the body of revolution: "
        "revolve the mesh into 3D": [name for name in types if _AXISYMMETRIC.match(name)],
        "elements with no extent are left out: {}": [name for name in types if element_shape(name) is None],
        "parts with no instance are left out: {}": [repr(name) for name in parts if name.lower() not in placed],
        "only the mesh is read, and the problem file says the rest. Left out: {}": [
            f"*{word.capitalize()}" for word in keywords if not _JOINS.fullmatch(word)
        ],
    }
    return [text.format(some_of(names)) for text, names in found.items() if names]
