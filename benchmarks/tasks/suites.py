"""The names of the applied problems, by suite. Nothing may be tuned on those that are held out."""

from collections.abc import Sequence
from typing import NamedTuple


class Suite(NamedTuple):
    title: str
    budget: int
    problems: Sequence[str]
    held_out: Sequence[str]


def _named(prefix: str, *endings: object) -> list[str]:
    return [f"{prefix}{ending}" for ending in endings]


SUITES = {
    "designs": Suite(
        "Engineering designs",
        100,
        problems=(
            *_named("CEC2020_p", 12, 15, 17, 21, 25, 28),
            *("Car", "PressureVessel", "CantileverBeam", "SatelliteDesign", "Truss10D"),
        ),
        held_out=(
            *_named("CEC2020_p", 13, 18, 20, 23, 29, 32),
            *("WeldedBeamSO", "HelicalSpring", "WeldedBeamCategorical", "PEARL"),
            *("ReinforcedConcreteBeam", "KeaneBumpFunction"),
        ),
    ),
    "tuning": Suite(
        "Tuning on measured data",
        60,
        problems=(
            *_named("HPOBSurr_", "4796_23", "5636_31", "5889_49", "5906_3918"),
            *_named("HPOBSurr_", "5970_37", "6766_31", "6794_31", "7609_3903"),
            *("LCBenchHiggs", "LCBenchFabert", "AgNP", "P3HT"),
        ),
        held_out=(
            *_named("HPOBSurr_", "4796_3549", "5527_145804", "5636_10101", "5859_9983"),
            *_named("HPOBSurr_", "5889_3493", "5891_6566", "5965_9946", "5971_6566"),
            *_named("HPOBSurr_", "6767_9967", "7607_9946"),
            *("LCBenchJasmine", "LCBenchSegment"),
        ),
    ),
    "choices": Suite(
        "Choices",
        150,
        problems=("PestControl", "Ackley53", "CoCaBOFunc3C", "HartmannCat", "ShekelMixed"),
        held_out=(
            *("RastriginCat", "SchwefelCat", "CoCaBOFunc2C"),
            *("MixedAckley", "StyblinskiTangMixed", "BraninCategorical"),
        ),
    ),
    "architectures": Suite(
        "Architectures and failing regions",
        100,
        problems=(
            *_named("hierarchical.", "Jenatton", "HierarchicalRosenbrock"),
            "rocket.SOLCRocketArch",
            *_named("hidden_constraints.", "Mueller01", "AlimoEdge", "Tfaily01"),
        ),
        held_out=(
            *_named("hidden_constraints.", "Mueller08", "Tfaily02", "Tfaily04"),
            *_named("hidden_constraints.", "HCSphere", "CantileveredBeamHC"),
            *_named("discrete.", "AugmentedMDBranin", "Halstrup04"),
        ),
    ),
    "large": Suite(
        "Many variables",
        300,
        problems=(
            *("Rover", "Truss72D_SingleForce", "CEC2020_p51_PS", "CEC2020_p41_PS"),
            *("Wing@100", "CEC2020_p19@80"),
        ),
        held_out=(
            *("Truss72D_FourForces", "CEC2020_p42_PS", "CEC2020_p53_PS"),
            *("Borehole@60", "Car@90", "Rover_200D"),
        ),
    ),
}

#: These are run with independent replications, and with seeds that the solver chooses.
SIMOPT = Suite(
    "SimOpt",
    400,
    problems=("CNTNEWS-1", "PARAMESTI-1", "SAN-1", "FIXEDSAN-1", "SSCONT-1", "IRONORECONT-1"),
    held_out=("AMBULANCE-1", "DUALSOURCING-1", "DYNAMNEWS-1", "EXAMPLE-2", "MM1-1"),
)

#: Each of these is run with its conditions stated, and with them left out.
CONDITIONAL = {
    "hierarchical": Suite(
        "SBArchOpt's hierarchical problems",
        100,
        problems=(
            *_named("hierarchical.", "Jenatton", "HierarchicalGoldstein", "HierarchicalRosenbrock"),
            *_named("hierarchical.", "HierBranin", "NeuralNetwork"),
            "hidden_constraints.HierMueller02",
        ),
        held_out=(
            *("gnc.SOMDGNCNoAct", "rocket.SOLCRocketArch", "hierarchical.HierCantileveredBeam"),
            *_named("hidden_constraints.", "HierAlimo", "HierarchicalRosenbrockHC"),
        ),
    ),
    "trees": Suite(
        "Trees of quadratics",
        80,
        problems=("tree-3x3", "tree-5x2", "deep-2x3", "mixed-3x2"),
        held_out=("tree-2x5", "tree-6x3", "deep-3x2", "mixed-4x3"),
    ),
}
