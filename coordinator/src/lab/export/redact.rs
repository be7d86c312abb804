//! Removes the token and private paths from a supplement's database and grid.

use std::path::Path;

use anyhow::Result;

use crate::{
    experiment::path_redaction::PathRedactor, grid::relocation::RelocatedGrid, output::listing,
    store::Writer, sweep::read_token,
};

/// `copy` is a copy of `database`. Returns sentences on what was left out.
pub async fn redact(
    copy: &mut Writer,
    grid: Option<&mut RelocatedGrid>,
    database: &Path,
    keep_paths: bool,
) -> Result<Vec<String>> {
    let token = read_token(database);
    let (mut folders, mut has_hidden_paths) = (PathRedactor::default(), false);
    if !keep_paths {
        copy.drop_logs().await?;
    }
    let mut hide = |text: &str| {
        let text = match &token {
            Some(token) => text.replace(token, "HIDDEN-TOKEN"),
            None => text.to_owned(),
        };
        let shown = if keep_paths { text.clone() } else { folders.hide(&text) };
        has_hidden_paths |= shown != text;
        shown
    };
    copy.rewrite_texts(&mut hide).await?;
    if let Some(grid) = grid {
        for text in grid.left_behind.iter_mut().chain([&mut grid.text]) {
            *text = hide(text);
        }
    }
    if !keep_paths {
        // The database's folder and the home folder are private even if no text names them.
        let in_home = dirs::home_dir().map(|home| home.join("file"));
        for path in std::path::absolute(database).into_iter().chain(in_home) {
            drop(folders.hide(&path.to_string_lossy()));
        }
    }
    // A program's file is dropped rather than changed, since its hash is a part of each run's id.
    let is_private = |content: &[u8]| {
        folders.occur_in(content)
            || token.as_ref().is_some_and(|token| String::from_utf8_lossy(content).contains(token))
    };
    let dropped = copy.drop_files(is_private).await?;
    let mut notes = Vec::new();
    if has_hidden_paths {
        let note = "The folders of absolute paths are hidden, so commands that name them cannot be \
                    replayed. `export --keep-paths` keeps them.";
        notes.push(note.to_owned());
    }
    if !dropped.is_empty() {
        notes.push(format!(
            "These files are left out, as they hold a private path or token: {}.",
            listing(dropped)
        ));
    }
    Ok(notes)
}
