# A step of docs/moving-values.md.
attributes:
  - name: nickName
    idcsMaxLength: 200
migrate: [nickName]
ignore: ["hr*", costCenter]
