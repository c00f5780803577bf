# A step of docs/moving-values.md.
attributes: []
ignore: [costCenter, "hr*"]
