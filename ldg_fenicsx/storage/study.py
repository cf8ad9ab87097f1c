"""The study: what is known of a run before its first draw, and how that is laid out in a file."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, cast

import h5py
import numpy as np

from ldg_fenicsx.arrays import Floats
from ldg_fenicsx.config.priors import AS_STORED
from ldg_fenicsx.config.schema import Config
from ldg_fenicsx.errors import InputError
from ldg_fenicsx.geometry.space import Space, StoredSpace
from ldg_fenicsx.kinds import DEFAULT_MODEL, Kind, kinds_by_model
from ldg_fenicsx.measurement.observations import DataT, Variables
from ldg_fenicsx.parameters.parameter import Parameter
from ldg_fenicsx.parameters.space import ParameterSpace
from ldg_fenicsx.parameters.transforms import transform_from
from ldg_fenicsx.problem.wiring import Wiring
from ldg_fenicsx.storage import version1
from ldg_fenicsx.storage.hdf5 import document, version_of
from ldg_fenicsx.storage.records import StudyRecord


@dataclass(frozen=True, eq=False)
class StoredExperiment(Generic[DataT]):
    """One experiment of a stored run.

    Attributes:
        record: As JSON holds them, its resolved `config`, its `state` and `state_margins`, the `sources` of
            its parameters, the `space` and `groups` of its mesh, and whatever its data and its observer add.
        prefix: What comes before the paths of its arrays: nothing, or in a joint fit `experiment_N/`.
        space: Its mesh and element.
        observations: Its data.
        best_q: What its model shows of the field at the best fit, (node, component).
        predicted: What the best fit predicts, in the shape in which the data is stored.
    """

    record: dict[str, Any]
    prefix: str
    space: Space
    observations: DataT
    best_q: Floats
    predicted: Floats

    @property
    def kind(self) -> Kind:
        """Its kind of experiment."""
        return _kind_of(self.record)

    @property
    def config(self) -> Config:
        """Its config, in which keys that were added since it was stored have their defaults."""
        return self.kind.config.model_validate(self.record["config"], context=AS_STORED)

    @property
    def state(self) -> str:
        """The name of the state that was fitted."""
        return self.record["state"]

    @property
    def data_file(self) -> str | None:
        """The path of its data as the config gave it, or None for synthetic data."""
        return self.record["config"]["data"]["file"]

    def figure_name(self, name: str) -> str:
        """Return the name of one of its figures, which in a joint fit says whose it is."""
        return self.prefix.replace("/", "_") + name

    def variables(self) -> Variables:
        """Return its arrays, as a file holds them."""
        observed = self.observations.variables()
        variables = {f"observed_data/{name}": variable for name, variable in observed.items()}

        fitted_name = self.observations.fitted_name
        fitted_dimensions, _ = observed[fitted_name]
        space = self.space.stored()
        variables |= {
            f"best_fit/{fitted_name}": (fitted_dimensions, self.predicted),
            "mesh/vertices": (("vertex", "axis"), space.vertices),
            # The name is that of the first release, whatever the cells' shape.
            "mesh/triangles": (("triangle", "corner"), space.cells),
            "fields/points": (("node", "axis"), self.space.nodes),
            "fields/best": (("node", "component"), self.best_q),
        }
        return {self.prefix + path: variable for path, variable in variables.items()}


@dataclass(frozen=True, eq=False)
class Study:
    """A problem as it is stored, which takes no DOLFINx to summarise and to report.

    Attributes:
        config: The resolved config; in a joint fit, that of the first experiment.
        record: The parameters, the priors, the best fit and the sampler.
        experiments: Each experiment's data and best fit.
    """

    config: dict[str, Any]
    record: StudyRecord
    experiments: Sequence[StoredExperiment]

    @property
    def is_joint(self) -> bool:
        """Whether the config lists experiments."""
        return _lists_experiments(self.config)

    @cached_property
    def space(self) -> ParameterSpace:
        """The inferred parameters, with the bounds of their priors for their ranges."""
        parameters = []
        for name in self.record["names"]:
            prior = self.record["priors"][name]
            lowest, highest = prior["bounds"]
            parameter = Parameter(
                name,
                typical=self.record["laplace"]["map"][name],
                broad=(lowest, highest),
                limits=(lowest, highest),
                transform=transform_from(prior["transform"]),
                owner=prior["owner"],
                unit=prior["unit"],
            )
            parameters.append(parameter)
        return ParameterSpace(parameters)

    @cached_property
    def wiring(self) -> Wiring:
        """How the experiments' parameters and the constants follow from the inferred values."""
        configs = []
        sources = []
        for experiment in self.experiments:
            configs.append(experiment.config)
            sources.append(experiment.record["sources"])
        return Wiring(configs, sources, self.record["held"])

    def documents(self) -> dict[str, Any]:
        """Return its JSON documents, by the names of their attributes in a file."""
        records = [experiment.record for experiment in self.experiments]
        study = {**self.record, "experiments": records}
        return {"config": self.config, "study": study}

    def variables(self) -> Variables:
        """Return the arrays of all experiments, as a file holds them."""
        variables: Variables = {}
        for experiment in self.experiments:
            variables |= experiment.variables()
        return variables


def prefix_of(index: int, *, is_joint: bool) -> str:
    """Return what comes before the paths of an experiment's arrays."""
    return f"experiment_{index + 1}/" if is_joint else ""


def read_study(file: h5py.File) -> Study:
    """Return the study in a checkpoint or in posterior.h5, of any released version."""
    config = document(file, "config")
    record = document(file, "study")
    if version_of(file) == 1:
        record = version1.upgraded_study(config, record)
    is_joint = _lists_experiments(config)
    experiments = []
    for index, own_record in enumerate(record.pop("experiments")):
        prefix = prefix_of(index, is_joint=is_joint)
        experiments.append(_read_experiment(file, own_record, prefix))
    return Study(config, cast(StudyRecord, record), experiments)


def _read_experiment(file: h5py.File, record: dict[str, Any], prefix: str) -> StoredExperiment:
    """Read one experiment's arrays.

    Args:
        file: A checkpoint of the study, or posterior.h5.
        record: The experiment's part of the study's record, in the present version.
        prefix: What comes before the paths of its arrays.

    Returns:
        The experiment.
    """
    group = file[prefix or "/"]
    kind = _kind_of(record)
    arrays = {name: array[()] for name, array in group["observed_data"].items()}
    observations = kind.data.restored(arrays, record)
    space = kind.reader.restore_space(_read_space(group["mesh"], record))
    best_q = group["fields/best"][()]
    if version_of(file) == 1:
        # That version stored no prediction, and observed Q itself up to a scale.
        predicted = record["scale"] * space.evaluate(best_q, arrays["points"])
    else:
        predicted = group[f"best_fit/{observations.fitted_name}"][()]
    return StoredExperiment(record, prefix, space, observations, best_q, predicted)


def _read_space(group: h5py.Group, record: dict[str, Any]) -> StoredSpace:
    cells = group["triangles"][()].astype(np.int64)
    groups = {name: np.array(edges, dtype=np.int64) for name, edges in record["groups"].items()}
    return StoredSpace(record["space"], group["vertices"][()], cells, groups)


def _kind_of(record: dict[str, Any]) -> Kind:
    """The first release had one model, and its configs name none."""
    model = record["config"].get("model", DEFAULT_MODEL)
    if model not in kinds_by_model():
        raise InputError(f"The run was made with 'model: {model}', which this installation does not have.")
    return kinds_by_model()[model]


def _lists_experiments(config: dict[str, Any]) -> bool:
    return bool(config.get("experiments"))
