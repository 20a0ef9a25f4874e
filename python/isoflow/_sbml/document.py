"""Opens a file, and lets libSBML remove what is only notation."""

import os
import re
from pathlib import Path
from typing import Any, NoReturn

import libsbml

from .._core import InputError

# These say nothing of what a model computes.
HARMLESS = {"layout", "render", "groups", "comp", "l3v2extendedmath"}


def refuse(what: str) -> NoReturn:
    raise InputError(f"{what} is not supported")


def matters(error: Any) -> bool:
    """Units, annotations and notes change no result."""
    subject = error.getShortMessage().lower()
    is_aside = any(word in subject for word in ("unit", "annotation", "notes"))
    return bool(error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and not is_aside)


def first_error(document: Any) -> str:
    errors = (document.getError(i) for i in range(document.getNumErrors()))
    found = next(filter(matters, errors), None)
    return f"line {found.getLine()}: {' '.join(found.getMessage().split())}" if found else ""


def check_edition(content: bytes) -> None:
    """libSBML aborts on a level, a version or a namespace that it does not know."""
    root = re.search(rb"<sbml\s[^>]*>", content)
    if root is None:  # compressed, or for libSBML to refuse
        return
    given = dict(re.findall(rb"\s(level|version)\s*=\s*[\"']([^\"']*)", root[0]))
    edition = b".".join(given.get(key, b"?") for key in (b"level", b"version"))
    if not re.fullmatch(rb"[13]\.[12]|2\.[1-5]", edition):
        refuse(f"the level and version {edition.decode(errors='replace')} of SBML")
    if b"www.sbml.org/sbml/level" + edition[:1] not in root[0]:
        raise InputError(f"its sbml element lacks the namespace of level {edition[:1].decode()}")


def check_packages(document: Any) -> None:
    names = [document.getUnknownPackagePrefix(i) for i in range(document.getNumUnknownPackages())]
    names += [document.getPlugin(i).getPackageName() for i in range(document.getNumPlugins())]
    for name in set(names) - HARMLESS:
        plugin = document.getModel().getPlugin(name)
        # Without fluxes to optimise, fbc only notes charges and chemical formulas.
        if (
            name != "fbc"
            or plugin is None
            or plugin.getNumObjectives() + plugin.getNumFluxBounds() > 0
        ):
            refuse(f"the SBML package {name}")


def validate(document: Any) -> None:
    """A model that breaks SBML's rules has no meaning, and can crash the converters."""
    for element in document.getListOfAllElements():  # the validator misses those of submodels
        formula = element.getMath() if hasattr(element, "getMath") else None
        if formula is not None and not formula.isWellFormedASTNode():
            place = f"line {element.getLine()}: an operator in this {element.getElementName()}"
            raise InputError(f"{place} has too few operands, or too many")
    for unchecked in ("UNITS_CONSISTENCY", "MODELING_PRACTICE", "SBO_CONSISTENCY"):
        document.setConsistencyChecks(getattr(libsbml, f"LIBSBML_CAT_{unchecked}"), False)
    document.checkConsistency()
    if error := first_error(document):
        raise InputError(error)


def convert(document: Any, what: str, **options: Any) -> None:
    properties = libsbml.ConversionProperties()
    for key, value in {what: True, **options}.items():
        properties.addOption(key, value)
    if document.convert(properties) != libsbml.LIBSBML_OPERATION_SUCCESS:
        raise InputError(
            f"libSBML could not {what}: {first_error(document) or 'it gave no reason'}"
        )


def open_document(path: str | os.PathLike[str]) -> Any:
    """Its model has no submodels, functions or local parameters. The document owns the model."""
    file = Path(path).absolute()
    if not file.is_file():
        raise InputError("there is no such file")
    content = file.read_bytes()
    check_edition(content)
    if content[:2] == b"PK" and file.suffix != ".zip":
        raise InputError("it is an archive; unpack it, and name the model's .xml file")
    document = libsbml.readSBMLFromFile(str(file))
    if document.getModel() is None or first_error(document):
        raise InputError(first_error(document) or "it has no model")
    check_packages(document)
    validate(document)
    if document.isPackageEnabled("comp"):
        convert(document, "flatten comp", basePath=str(file.parent), performValidation=False)
    if document.getLevel() == 1 and not document.setLevelAndVersion(2, 4, False):
        refuse("this model of SBML's level 1")
    # Unless told not to, the converter for functions refuses a model over a mismatch of units.
    document.setApplicableValidators(0)
    if document.getModel().getNumFunctionDefinitions() > 0:
        convert(document, "expandFunctionDefinitions")
    convert(document, "promoteLocalParameters")
    return document
