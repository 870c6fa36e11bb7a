"""The paper's two-bin example of how noise in a nuisance's column biases the curvature."""

from scipy import special

from mccover.arrays import Floats


def two_bin_bias(rho_squared: Floats, noise: float) -> Floats:
    """⟨Ŝ⟩/S, where each element of the nuisance's unit column has the variance `noise`.

    Ŝ is the squared cosine of that column's angle γ, and S = 1 − ρ². Isotropic Gaussian noise
    shrinks ⟨cos 2γ⟩ by a known factor, so no sampling is needed.
    """
    shrinkage = 1 - special.exprel(-1 / (2 * noise))
    return (1 + shrinkage * (1 - 2 * rho_squared)) / (2 * (1 - rho_squared))
