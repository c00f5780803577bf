# A step of docs/moving-values.md.
attributes:
  - {name: nickName, multiValued: true}
ignore: [costCenter, "hr*"]
