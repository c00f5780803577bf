//! Writing a file so that a reader sees the old one or the new one, never half of either.

use std::fs::{File, Metadata};
use std::io::{self, BufWriter, Write};
use std::path::Path;

use encoding_rs::{UTF_16BE, UTF_16LE};

use crate::line_diff;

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
        // Only root may give a file away, and for others the new content matters more.
        let _ = copy_owner(&metadata, draft.as_file());
        draft.as_file().set_permissions(metadata.permissions())?;
    }
    draft.as_file().sync_all()?;
    draft.persist(path)?;
    Ok(())
}

/// Whether its permissions forbid a write. Root could write it all the same, and so could a rename.
pub fn is_read_only(path: &Path) -> bool {
    let is_denied = || {
        let opened = File::options().write(true).open(path);
        opened.is_err_and(|error| error.kind() == io::ErrorKind::PermissionDenied)
    };
    path.metadata().is_ok_and(|metadata| {
        metadata.is_file() && (metadata.permissions().readonly() || is_denied())
    })
}

/// For a person's own file, which keeps its owner even if that takes a write in place.
pub fn edit_file(path: &Path, content: &[u8]) -> io::Result<()> {
    let metadata = path.metadata()?;
    if metadata.is_file() {
        let trial = tempfile::tempfile_in(folder_of(&path.canonicalize()?))?;
        if copy_owner(&metadata, &trial).is_err() {
            let mut file = File::options().write(true).open(path)?;
            file.write_all(content)?;
            file.set_len(content.len() as u64)?;
            return file.sync_all();
        }
    }
    replace_file(path, |file| file.write_all(content))
}

#[cfg(unix)]
fn copy_owner(original: &Metadata, draft: &File) -> io::Result<()> {
    use std::os::unix::fs::{MetadataExt, fchown};
    let own = draft.metadata()?;
    if own.uid() == original.uid() && own.gid() == original.gid() {
        return Ok(());
    }
    fchown(draft, Some(original.uid()), Some(original.gid()))
}

#[cfg(not(unix))]
fn copy_owner(_: &Metadata, _: &File) -> io::Result<()> {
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
    let operations = line_diff::operations(&old_lines, &new_lines);
    for line in operations
        .iter()
        .flat_map(|operation| operation.iter_changes(&old_lines, &new_lines))
    {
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
