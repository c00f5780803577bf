# A step of docs/guides/rename.md.
attributes:
  - name: preferredName
  - name: knownAs
    idcsMaxLength: 200
    idcsSearchable: true
ignore: ["hr*", costCenter]
