"""The inputs of leapfrog-py 1.0.20: each one's shape, type and range.

The engine reads them as bare memory. An array of another shape, order or type gives wrong numbers
and no error, so nothing reaches it that does not match this list.
"""

from typing import NamedTuple

from numpy import inf

YEARS = -1  # the axis that runs over the projection's years
STEPS = 10  # in a year


class Input(NamedTuple):
    shape: tuple[int, ...] = ()
    least: float = 0
    most: float = inf
    whole: bool = False


def _share(*shape: int) -> Input:
    return Input(shape, most=1)


def _rate(*shape: int) -> Input:
    """A yearly rate above the steps in a year would empty a state more than once in a step."""
    return Input(shape, most=STEPS)


def _whole(least: float, most: float, *shape: int) -> Input:
    return Input(shape, least, most, whole=True)


ADULT = {
    "projection_start_year": _whole(1900, 2100),
    "t_ART_start": _whole(2, 1000),  # the engine looks two years back from it
    "hts_per_year": _whole(STEPS, STEPS),
    "basepop": Input((81, 2), least=1e-6),
    "Sx": Input((82, 2, YEARS), 1e-6, 1),
    "netmigr_adj": Input((81, 2, YEARS), least=-inf),
    "asfr": _share(35, YEARS),
    "births_sex_prop": _share(2, YEARS),
    "tfr": Input((YEARS,), 1e-6, 15),
    "incidence_model_choice": _whole(0, 0),  # any other choice ignores `incidinput`
    "incidinput": _share(YEARS),
    "initial_incidence": _share(),
    "epidemic_start_hts": _whole(0, 1e6),
    "relative_infectiousness_art": _share(),
    "incrr_age": Input((66, 2, YEARS)),
    "incrr_sex": Input((YEARS,)),
    "cd4_mort": _rate(7, 66, 2),
    "cd4_prog": _rate(6, 66, 2),
    "cd4_initdist": _share(7, 66, 2),
    "scale_cd4_mort": _whole(0, 1),
    "artcd4elig_idx": _whole(0, 7, YEARS),
    "art_mort": _rate(3, 7, 66, 2),
    "artmx_timerr": Input((3, YEARS)),
    "cd4_nonaids_excess_mort": _rate(7, 66, 2),
    "art_nonaids_excess_mort": _rate(3, 7, 66, 2),
    "art_dropout_recover_cd4": _whole(0, 1),
    "art_dropout_rate": _rate(YEARS),
    "art15plus_num": Input((2, YEARS)),
    "art15plus_isperc": _whole(0, 1, 2, YEARS),
    "art_alloc_mxweight": _share(),
    "h_art_stage_dur": Input((2,), least=1 / STEPS),
    "pAG_INCIDPOP": _whole(35, 66),
    "pIDX_INCIDPOP": _whole(15, 15),
    "fert_rat": Input((35, YEARS)),
    "cd4fert_rat": Input((7,)),
    "frr_art6mos": Input((35,)),
    "frr_scalar": Input(),
    "pwid_hivpos_nonaids_mortality": Input(least=-1),
    "pwid_prop_hivpop": Input((YEARS,), -1, 1),
    "pwid_sex_ratio": Input((YEARS,), least=-1),
    "art_initiation_rate": Input((2, YEARS)),
    "art_entry_option": _whole(0, 2),
}

CHILD = {
    "hc_nosocomial_infections_by_age": Input((15, YEARS)),
    "hc1_cd4_dist": _share(7),
    "hc1_cd4_mort": _share(7, 4, 5),
    "hc2_cd4_mort": _share(6, 4, 10),
    "hc1_cd4_prog": _share(7, 2, 2),
    "hc2_cd4_prog": _share(6, 1, 2),
    "cotrim_val": Input((YEARS,)),
    "cotrim_val_is_percent": _whole(0, 1, YEARS),
    "cotrim_effect": _share(3),
    "hc_art_start": _whole(1, 1000),
    "hc_art_elig_age": _whole(0, 100, YEARS),
    "hc_art_elig_cd4": _whole(0, 7, 15, YEARS),
    "hc_art_mort_rr": Input((3, 15, YEARS)),
    "hc1_art_mort": _share(7, 3, 5),
    "hc2_art_mort": _share(6, 3, 10),
    "hc_art_isperc": _whole(0, 1, YEARS),
    "hc_art_is_age_spec": _whole(0, 1, YEARS),
    "hc_art_val": Input((3, YEARS)),
    "hc_art_val_total": Input((YEARS,)),
    "hc_art_init_dist": Input((15, YEARS)),
    "hc_art_ltfu": _share(YEARS),
    "PMTCT": Input((7, YEARS)),
    "PMTCT_input_is_percent": _whole(0, 1, YEARS),
    "PMTCT_transmission_rate": _share(7, 7, 2),
    "PMTCT_dropout": _share(7, 3, YEARS),
    "vertical_transmission_rate": _share(8, 2),
    "pbfw_prep_clients": Input((2, YEARS)),
    "pbfw_prep_is_percent": _whole(0, 1, YEARS),
    "pbfw_prep_adherence_daily_oral": _share(),
    "pbfw_prep_adherence_injectable": _share(),
    "pbfw_prep_client_incidence_ratio": Input(),
    "pbfw_prep_person_years_daily_oral": Input(),
    "pbfw_prep_person_years_injectable": Input(),
    "breastfeeding_duration_art": _share(18, YEARS),
    "breastfeeding_duration_no_art": _share(18, YEARS),
    "mat_prev_input": _whole(0, 0, YEARS),  # 1 would cut the children off from the adults' incidence
    "infant_pop": Input((2, 2, YEARS)),
    "mat_hiv_births": Input((YEARS,)),
    "prop_lt200": _share(YEARS),
    "prop_gte350": _share(YEARS),
    "fert_infections": Input((35, YEARS)),
    "fert_hivnpop": Input((35, YEARS)),
    "total_births": Input((YEARS,)),
    "abortion": Input((2, YEARS)),
    "patients_reallocated": Input((YEARS,), least=-inf),
    "hc_age_specific_fertility_rate": _share(35, YEARS),
}
