# A step of docs/moving-values.md.
attributes:
  - {name: nickName, idcsMaxLength: 200}
ignore: [costCenter, "hr*"]
