# A step of docs/moving-values.md.
attributes:
  - name: knownAs
    renamedFrom: preferredName
ignore: ["hr*", costCenter]
