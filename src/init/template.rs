//! Fills in a pipeline's template. The usual engines clash with the `${{ }}` of GitHub.

/// Replaces each `__KEY__`. A placeholder that has a line to itself takes any number of lines,
/// each with that line's indent.
pub fn fill(template: &str, values: &[(&str, &str)]) -> String {
    let mut text = String::new();
    for line in template.lines() {
        let mut lines = vec![line.to_owned()];
        for (key, value) in values {
            let placeholder = format!("__{key}__");
            if line.trim() == placeholder {
                lines = value
                    .lines()
                    .map(|part| line.replace(&placeholder, part))
                    .collect();
                break;
            }
            lines[0] = lines[0].replace(&placeholder, value);
        }
        for line in lines {
            text += &(line + "\n");
        }
    }
    text
}
