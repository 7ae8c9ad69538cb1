"""explore.html, a page in which the reduced model runs. Python packs the model, and `scripts/` steps and draws it."""
