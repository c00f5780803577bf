# A step of docs/guides/rename.md.
attributes:
  - name: preferredName
    renamedFrom: nickName
ignore: ["hr*", costCenter]
