"""A feedforward network with one hidden layer, held as plain arrays."""

from typing import NamedTuple

import numpy as np

from drift_model.types import Array


class Network(NamedTuple):
    """outputs = tanh(inputs·hidden_weights + hidden_bias)·output_weights + output_bias."""

    hidden_weights: Array
    hidden_bias: Array
    output_weights: Array
    output_bias: Array

    def __call__(self, inputs: Array) -> Array:
        """The last axis holds the inputs, and then the outputs."""
        hidden = np.tanh(inputs @ self.hidden_weights + self.hidden_bias)
        return hidden @ self.output_weights + self.output_bias
