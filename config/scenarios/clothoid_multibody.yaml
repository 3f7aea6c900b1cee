version: 2
description: The clothoid on CommonRoad's multi-body BMW, which rolls and pitches on its springs
extends: clothoid
world: full_size
plant: {type: multibody}
