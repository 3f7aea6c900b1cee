"""Settings of residual learning."""

from typing import Literal

from pydantic import model_validator

from drift_model.schema import Section, setting


class LearningSettings(Section):
    model: str | None = setting(None, "", "A residual model from `drift learn`.", file=True)
    watch: bool = setting(False, "", "Take up a new model whenever that file is replaced.")
    gp: Literal["local_vfe", "vfe", "fitc", "exact"] = setting(
        "local_vfe", "", "Two VFE processes, for deep drift and transition, or one of a kind."
    )
    inducing_points: int = setting(15, "", "Of each sparse process.", 2, 100)
    max_samples: int = setting(200, "", "Kept for training, over all processes.", 40, 600)

    @model_validator(mode="after")
    def _check_watched(self) -> "LearningSettings":
        if self.watch and not self.model:
            raise ValueError("watch needs a file to watch: set learning.model")
        return self
