version: 1
controller:
  type: two_layer
learning:
  model: residual.npz
two_layer:
  model: slip
