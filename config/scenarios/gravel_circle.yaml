# The fourth test of Acosta and Kanarachos.
version: 2
extends: gravel_clothoid
description: The taught car follows a 30 m circle while its sideslip swings between 35° and 15°
path: {type: circle, curvature: 0.033333333333, laps: 2.5}
taught: {sideslip_swing: 0.349066, swing_frequency: 0.05}
start: {speed: 10}
