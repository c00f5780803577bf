//! Writing a file so that a reader sees the old one or the new one, never half of either.

use std::io::{self, BufWriter, Write};
use std::path::Path;

use encoding_rs::{UTF_16BE, UTF_16LE};
use similar::TextDiff;

pub fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|folder| *folder != Path::new(""))
        .unwrap_or(Path::new("."))
}

pub fn replace_file(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    // A rename would replace a link or a device itself.
    let path = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    if path
        .symlink_metadata()
        .is_ok_and(|metadata| !metadata.is_file())
    {
        return Err(io::Error::other("it is not a regular file"));
    }
    let mut writer = BufWriter::new(tempfile::NamedTempFile::new_in(folder_of(&path))?);
    write(&mut writer)?;
    let draft = writer.into_inner()?;
    if let Ok(metadata) = path.metadata() {
        draft.as_file().set_permissions(metadata.permissions())?;
    }
    draft.as_file().sync_all()?;
    draft.persist(path)?;
    Ok(())
}

/// An edited text in the encoding of the `original` file, each unchanged line with the end that it had.
pub fn encode_like(original: &[u8], edited: &str) -> Vec<u8> {
    let (encoding, mark_length) = crate::input::encoding_of(original);
    let (decoded, _) = encoding.decode_without_bom_handling(&original[mark_length..]);
    let mut rest = &*decoded;
    let (old_lines, ends): (Vec<&str>, Vec<&str>) = std::iter::from_fn(|| {
        let (line, after) = rest.split_at(rest.find(['\r', '\n'])?);
        let end;
        (end, rest) = after.split_at(if after.starts_with("\r\n") { 2 } else { 1 });
        Some((line, end))
    })
    .unzip();
    let mut new_lines: Vec<&str> = edited.split('\n').collect();
    let unended = new_lines.pop().unwrap_or_default();
    let (mut text, mut end) = (String::new(), ends.first().copied().unwrap_or("\n"));
    for line in TextDiff::from_slices(&old_lines, &new_lines).iter_all_changes() {
        end = line.old_index().map_or(end, |index| ends[index]);
        text.extend(
            line.new_index()
                .into_iter()
                .flat_map(|index| [new_lines[index], end]),
        );
    }
    text += unended;
    let body = match encoding {
        _ if encoding == UTF_16LE => text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        _ if encoding == UTF_16BE => text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        _ => text.into_bytes(),
    };
    [&original[..mark_length], &body].concat()
}
