# A step of docs/moving-values.md.
attributes:
  - name: preferredName
  - name: knownAs
    idcsMaxLength: 200
    idcsSearchable: true
ignore: ["hr*", costCenter]
