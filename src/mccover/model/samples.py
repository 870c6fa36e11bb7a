"""How a reader describes a model. A sample is one process in one run of bins, and yields

    (product of factors) × exp(exponent of the bin) × Σ (weight of a template) × (its yield).

Each factor is an interpolation. A weight and an exponent are sums of multiples of them.
"""

from dataclasses import dataclass, field, replace

from scipy import sparse

from mccover.arrays import Flags, Floats
from mccover.model.interpolation import Interpolation, InterpolationKind
from mccover.model.noise.variations import Origin


@dataclass(frozen=True, eq=False)
class Template:
    """Yields in the bins of a sample, with the weight ``constant + Σ size × interpolation``."""

    name: str
    yields: Floats
    variances: Floats
    constant: float = 1.0
    terms: dict[Interpolation, float] = field(default_factory=dict)
    signed: bool = False  # a difference of histograms
    # The rest describes a shape variation; see `model.noise.variations`.
    origin: Origin | None = None
    stated: Floats | None = None
    variances_upper: Floats | None = None  # where nothing is declared: that of independent samples
    implied: Floats | None = None  # what it does through factors, as a ratio to the nominal
    folds: Floats | None = None  # (fold, bin), of any template: see `Noise`

    def within(self, kept: Flags) -> "Template":
        arrays = ("yields", "variances", "stated", "variances_upper", "implied", "folds")
        given = {name: getattr(self, name) for name in arrays}
        return replace(
            self, **{name: one[..., kept] for name, one in given.items() if one is not None}
        )


@dataclass(frozen=True, eq=False)
class Exponents:
    """An exponent for each bin of a sample: ``Σ size × interpolation``."""

    interpolations: tuple[Interpolation, ...]
    sizes: Floats | sparse.csr_array  # (bin, interpolation)


@dataclass(frozen=True, eq=False)
class Sample:
    """One process in one run of bins. Its first template is the nominal one."""

    process: str  # the same in every channel
    bins: range
    templates: list[Template]
    factors: list[Interpolation] = field(default_factory=list)
    exponents: Exponents | None = None
    clipped: bool = False  # the sum of the templates stops at 0
    normalised: bool = False  # only the factors change the total of the nominal template

    @property
    def interpolations(self) -> set[Interpolation]:
        in_exponents = self.exponents.interpolations if self.exponents else ()
        in_weights = (term for template in self.templates for term in template.terms)
        return {*self.factors, *in_weights, *in_exponents}

    @property
    def is_linear(self) -> bool:
        scaled = self.factors or self.exponents or self.clipped or self.normalised
        return not scaled and all(one.kind is InterpolationKind.LINE for one in self.interpolations)

    def within(self, kept: Flags) -> "Sample":
        """The sample once only the `kept` bins of the whole model are left."""
        own, start = kept[self.bins.start : self.bins.stop], int(kept[: self.bins.start].sum())
        return replace(
            self,
            bins=range(start, start + int(own.sum())),
            templates=[template.within(own) for template in self.templates],
            exponents=self.exponents and replace(self.exponents, sizes=self.exponents.sizes[own]),
        )
