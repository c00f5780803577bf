# A step of docs/moving-values.md.
attributes: []
discard: [knownAs]
ignore: ["hr*", costCenter]
