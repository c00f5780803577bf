- id: idschema-validate
  name: idschema validate
  description: Check manifests offline. It builds idschema from this repository once.
  entry: idschema validate
  language: rust
  files: (^|/)idschema\.ya?ml$
  exclude: ^\.github/

- id: idschema-validate-installed
  name: idschema validate
  description: The same, with the idschema that is on the PATH.
  entry: idschema validate
  language: system
  files: (^|/)idschema\.ya?ml$
  exclude: ^\.github/
