"""The only way into leapfrog: inputs are checked before it runs, and outputs after."""

import io
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np

from hivbayes.errors import InputError
from hivbayes.national.spectrum.schema import ADULT, CHILD, STEPS, YEARS, Input
from hivbayes.tables.columns import listed

VERSION = "1.0.20"
MAX_YEARS = 150
MAX_UNPACKED_BYTES = 50_000_000
_INSTALL = f"Install it with: pip install leapfrog-py=={VERSION}"
_ROUNDING = 1e-6


def leapfrog() -> Any:
    from importlib.metadata import version

    try:
        import leapfrog_py
    except ImportError:
        raise InputError(f"spectrum needs leapfrog-py, Spectrum's engine. {_INSTALL}") from None
    if (found := version("leapfrog-py")) != VERSION:
        raise InputError(
            f"spectrum needs leapfrog-py {VERSION}, whose inputs it knows, not {found}. {_INSTALL}"
        )
    return leapfrog_py


def unpack(name: str, content: bytes) -> dict[str, np.ndarray]:
    """The arrays of an .npz file."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            small = sum(member.file_size for member in archive.infolist()) <= MAX_UNPACKED_BYTES
        if small:
            return dict(np.load(io.BytesIO(content), allow_pickle=False))
    except Exception:  # damage shows as an error of zipfile, of any decompressor, or of NumPy's header parser
        raise InputError(
            f"{name} is damaged, or is not a NumPy archive of plain arrays. Write it with numpy.savez."
        ) from None
    raise InputError(f"{name} holds over {MAX_UNPACKED_BYTES // 10**6} MB, the limit. Save the inputs alone.")


class Engine:
    """A checked set of inputs, through which any incidence can be projected. `name` is for messages."""

    def __init__(self, inputs: Mapping[str, Any], name: str) -> None:
        self.name, self.children = name, any(key in inputs for key in CHILD)
        wanted = ADULT | CHILD if self.children else ADULT
        if absent := [key for key in (*wanted, "projection_period") if key not in inputs]:
            raise self._error(f"it lacks {listed(absent, 8)}. Give every input of leapfrog-py {VERSION}")
        self.period = str(inputs["projection_period"])
        if self.period not in ("midyear", "calendar"):
            raise self._error("projection_period must be 'midyear' or 'calendar'")
        length = np.size(inputs["tfr"])
        if not 3 <= length <= MAX_YEARS:
            raise self._error(f"it covers {length} years. Give 3 to {MAX_YEARS}")
        self.inputs = {key: self._conform(key, inputs[key], kind, length) for key, kind in wanted.items()}
        self.inputs |= {"projection_period": self.period, "transmission_rate_hts": np.zeros(STEPS * length)}
        self.years = self.inputs["projection_start_year"] + np.arange(length)
        self._check_together()

    def run(self, incidence: np.ndarray) -> dict[str, np.ndarray]:
        """The outputs for yearly incidence (a fraction), from the first year for as long as it lasts."""
        years = self.years[: len(incidence)]
        rates = np.pad(
            self._conform("incidinput", incidence, ADULT["incidinput"], len(years)),
            (0, len(self.years) - len(years)),
        )
        if rates[0] > 0:
            raise self._error(
                f"the projection starts without HIV in {years[0]}, but incidence is above 0 then. "
                "Start the demography before the epidemic"
            )
        configuration = "Spectrum" if self.children else "HivFullAgeStratification"
        outputs = leapfrog().run_model(self.inputs | {"incidinput": rates}, configuration, years.tolist())
        self._check_outputs(outputs, years)
        return outputs

    def _error(self, message: str) -> InputError:
        return InputError(f"{self.name}: {message}.")

    def _conform(self, key: str, given: Any, kind: Input, length: int) -> Any:
        values = np.asarray(given)
        shape = tuple(length if size == YEARS else size for size in kind.shape)
        if values.dtype.kind not in "biuf":
            raise self._error(f"{key} must hold numbers")
        if values.shape != shape:
            raise self._error(f"{key} has the shape {values.shape}, and the engine needs {shape}")
        values = values.astype(float)
        good = np.isfinite(values) & (values >= kind.least) & (values <= kind.most)
        good &= (values == values.round()) | (not kind.whole)
        if not good.all():
            place = np.unravel_index(np.argmin(good), shape)
            index = f"[{', '.join(map(str, place))}]" if shape else ""
            number = "a whole number" if kind.whole else "a number"
            raise self._error(
                f"{key}{index} is {values[place]:g}, and must be {number} from "
                f"{kind.least:g} to {kind.most:g}"
            )
        typed = values.astype(np.int32 if kind.whole else np.float64, order="F")
        return typed if shape else typed.item()

    def _check_together(self) -> None:
        inputs, years = self.inputs, self.years
        for key in ("cd4_initdist", "births_sex_prop", *["hc1_cd4_dist"] * self.children):
            if np.abs(inputs[key].sum(axis=0) - 1).max() > 0.01:
                raise self._error(f"{key} must add up to 1 along its first axis")
        if inputs["pAG_INCIDPOP"] not in (35, 66):
            raise self._error("pAG_INCIDPOP must be 35 (ages 15-49) or 66 (ages 15 and over)")
        treated, shares = inputs["art15plus_num"], inputs["art15plus_isperc"] == 1
        begun = np.arange(len(years)) >= inputs["t_ART_start"]
        faults = {
            "adult ART is a share above 100% in {}. Correct it": (shares & (treated > 1)).any(axis=0),
            "adult ART goes from a percentage back to a number in {}, and the engine would "
            "then start nobody. "
            "Keep to percentages from their first year": (
                np.roll(shares, 1, axis=1) & ~shares & (treated > 0)
            ).any(axis=0)
            & begun,
            "the CD4 threshold for ART falls in {}, and the engine would stop following those "
            "treated above it. "
            "Let it only rise": np.append(False, (np.diff(inputs["artcd4elig_idx"]) > 0) & begun[:-1]),
            "nobody of one sex aged 15-49 has an incidence rate ratio above 0 in {}. Correct the ratios": (
                inputs["incrr_age"][:35].sum(axis=0) == 0
            ).any(axis=0),
        }
        for message, faulty in faults.items():
            if faulty[1:].any():
                raise self._error(message.format(years[1:][faulty[1:]][0]))

    def _check_outputs(self, outputs: Mapping[str, np.ndarray], years: np.ndarray) -> None:
        people, infected = outputs["p_totpop"], outputs["p_hivpop"]
        faults = {
            "a negative or undefined population. Check the migration": ~(people > 0),
            "more people with HIV than people. Check that incidence is in percent, and its ratios": ~(
                infected <= people
            ),
            "a negative or undefined number with HIV. Check the natural history and ART": ~(
                np.minimum(infected, outputs["p_hiv_deaths"]) >= -_ROUNDING * people
            ),
        }
        first = {message: np.argmax(bad.any(axis=(0, 1))) for message, bad in faults.items() if bad.any()}
        if first:
            message = min(first, key=lambda message: first[message])
            age = np.argmax(faults[message][..., first[message]].any(axis=1))
            raise self._error(f"at age {age} in {years[first[message]]} the projection has {message}")
