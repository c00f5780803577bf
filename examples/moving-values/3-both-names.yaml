# A step of docs/moving-values.md.
attributes:
  - {name: nickName}
  - {name: nickNames, multiValued: true, idcsMaxLength: 200, idcsSearchable: true}
ignore: [costCenter, "hr*"]
