version: 2
description: The figure of eight on CommonRoad's multi-body BMW, which rolls and pitches on its springs
extends: figure8
world: full_size
plant: {type: multibody}
