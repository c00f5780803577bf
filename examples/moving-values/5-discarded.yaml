# A step of docs/guides/rename.md.
attributes: []
discard: [knownAs]
ignore: ["hr*", costCenter]
