"""The template model with its exact coefficients, the paper's toy and the denoised truth."""
