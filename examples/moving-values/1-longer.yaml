# A step of docs/guides/recover.md.
attributes:
  - name: nickName
    idcsMaxLength: 200
migrate: [nickName]
ignore: ["hr*", costCenter]
