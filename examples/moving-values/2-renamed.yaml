# A step of docs/moving-values.md.
attributes:
  - name: preferredName
    renamedFrom: nickName
ignore: ["hr*", costCenter]
