attributes:
  - name: workMode
    idcsMaxLength: 20
    idcsSearchable: true
