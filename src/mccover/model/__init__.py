"""The linear template model, the paper's toy and the denoised truth."""
