"""Combining unbiased estimators."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

from mcpipe.errors import Inapplicable, InputError
from mcpipe.estimators.core.corrected import corrected
from mcpipe.estimators.core.recipe import SamplingRecipe
from mcpipe.estimators.core.settings import Settings, axis, axis_of_lists, constant
from mcpipe.estimators.core.target import VALUE, Column, FunctionTarget, Sample, Target
from mcpipe.estimators.core.technique import Candidate, Request, Technique
from mcpipe.formulas import values
from mcpipe.integrands.hints import Hints
from mcpipe.integrands.integrand import Integrand
from mcpipe.integrands.measures.points import Cube, Uniforms


@dataclass(frozen=True)
class Combination(Technique):
    """Σ wᵢ gᵢ(u) on shared draws, with weights that sum to one.

    That is g₁ + Σ wᵢ (gᵢ - g₁), and each difference has mean 0. So without given weights the
    differences become controls, and their fitted coefficients are the best weights.
    """

    members: tuple[SamplingRecipe, ...]
    weights: tuple[float, ...]

    name = "combination"
    own_settings = {
        "of": axis_of_lists(values.text),
        "weights": axis_of_lists(constant),
        "weight": axis(constant),
    }
    # These belong to the members.
    refused_settings = (
        *("proposal", "self_normalize", "conditional"),
        *("controls", "degree", "coefficients"),
    )
    form = Uniforms
    adds_controls = True
    is_unbiased = False

    @classmethod
    def implied(cls, request: Request) -> Settings:
        return {"of": []}

    @classmethod
    def read(cls, request: Request) -> Self:
        settings = request.settings
        if request.integrand.quantities:
            raise Inapplicable(
                "a combination weighs estimates of one integral, and not of a function of it."
            )
        members = tuple(request.parts(settings["of"], False).values())
        if len(members) < 2:
            raise InputError("a combination needs two different members or more in of.")
        for technique in (each for member in members for each in member.techniques):
            if technique.objection_as_member:
                raise InputError(technique.objection_as_member)
        weights = tuple(map(request.number, settings.get("weights", ())))
        if "weight" in settings:
            if len(members) != 2 or weights:
                raise InputError(
                    "weight is the first of two members' weight. Otherwise give weights."
                )
            weight = request.number(settings["weight"])
            return cls(members, (weight, 1 - weight))
        if weights and (len(weights) != len(members) or abs(sum(weights) - 1) > 1e-9):
            raise InputError(f"weights must be {len(members)} numbers that sum to 1.")
        return cls(members, weights)

    def canonical_parts(self) -> dict[str, Any]:
        return {"members": self.members, "weights": self.weights or None}

    def equivalent_forms(self) -> Iterator[tuple[str, Integrand]]:
        for member in self.members:
            yield from member.equivalent_forms()

    def on_base(self, target: Target) -> Target:
        plans = (member.estimator().plan for member in self.members)
        return _Combined(tuple(corrected(s.target, s.reducer) for s in plans), self.weights)

    def facts(self) -> dict[str, Any]:
        if self.weights:
            return {"weights": self.weights}
        return {"fitted_weights": len(self.members) - 1}

    @classmethod
    def candidates(cls, hints: Hints) -> list[Candidate]:
        """It has no members until a user names them."""
        return []


@dataclass(frozen=True)
class _Combined(Target):
    members: tuple[Target, ...]
    weights: tuple[float, ...]

    @property
    def dim(self) -> int:
        return max(member.dim for member in self.members)

    @property
    def evaluations(self) -> int:
        return sum(member.evaluations for member in self.members)

    @property
    def sources(self) -> tuple[FunctionTarget, ...]:
        return tuple(source for member in self.members for source in member.sources)

    @property
    def columns(self) -> tuple[Column, ...]:
        others = () if self.weights else range(2, len(self.members) + 1)
        differences = (Column("control", f"member {i} - member 1", None) for i in others)
        return VALUE, *differences, *(c for member in self.members for c in member.columns[1:])

    def __call__(self, points: Cube) -> Sample:
        samples = [member(points) for member in self.members]
        controls = [control for sample in samples for control in sample.arrays[1:]]
        first = samples[0].value
        differences = [sample.value - first for sample in samples[1:]]
        if not self.weights:
            return Sample([first, *differences, *controls])
        terms = zip(self.weights[1:], differences, strict=True)
        return Sample([sum((w * difference for w, difference in terms), first), *controls])
