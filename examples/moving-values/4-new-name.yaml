# A step of docs/guides/rename.md.
attributes:
  - name: knownAs
    renamedFrom: preferredName
ignore: ["hr*", costCenter]
