# yaml-language-server: $schema=../schemas/idschema.schema.json
attributes:
  - name: costCenter
    idcsDisplayName: Cost Center
    description: The unit that pays for this user
    idcsMaxLength: 100
    idcsSearchable: true

  - name: nickName
    idcsDisplayName: Nickname
    idcsMaxLength: 200
    idcsSearchable: true

  - name: workMode
    idcsDisplayName: Work Mode
    idcsMaxLength: 20
    idcsSearchable: false
    canonicalValues: [office, hybrid, remote]
    idcsDefaultValue: office

# Live attributes that others own: never changed, never drift.
ignore: ["hr*"]

# Never removed or recreated, whatever the flags.
protect: [costCenter]
