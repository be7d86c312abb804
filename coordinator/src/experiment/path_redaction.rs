//! Hides the folders of a user's absolute paths, for text that is to be published.

const PLACEHOLDER: &str = "HIDDEN-FOLDER-";
/// These are the same on every machine.
const SYSTEM_FOLDERS: [&str; 9] =
    ["/bin", "/sbin", "/lib", "/lib64", "/etc", "/dev", "/proc", "/usr/bin", "/usr/local/bin"];
const DELIMITERS: &str = "\"'`=:;,()[]{}<>|&\\";

pub fn has_hidden_folder(text: &str) -> bool {
    text.contains(PLACEHOLDER)
}

/// Each folder gets a number, so that different paths stay different.
#[derive(Default)]
pub struct PathRedactor(Vec<String>);

impl PathRedactor {
    /// `/home/ada/bin/solver` becomes `HIDDEN-FOLDER-1/solver`.
    pub fn hide(&mut self, text: &str) -> String {
        let (mut output, mut rest) = (String::new(), text);
        while let Some(slash) = rest.find('/') {
            output += &rest[..slash];
            rest = &rest[slash..];
            let folder = if may_start_path(&output, rest) { folder_at(rest) } else { "" };
            if folder.is_empty() || SYSTEM_FOLDERS.contains(&folder) {
                let kept = folder.len().max(1);
                output += &rest[..kept];
                rest = &rest[kept..];
                continue;
            }
            let index = self.0.iter().position(|known| known == folder).unwrap_or_else(|| {
                self.0.push(folder.to_owned());
                self.0.len() - 1
            });
            output += &format!("{PLACEHOLDER}{}", index + 1);
            rest = &rest[folder.len()..];
        }
        output + rest
    }

    /// Whether the content names a folder that has been hidden.
    pub fn occur_in(&self, content: &[u8]) -> bool {
        let text = String::from_utf8_lossy(content);
        self.0.iter().any(|folder| folder[1..].contains('/') && text.contains(folder))
    }
}

/// A slash within a relative path or a URL starts no path. One right after a flag such as `-I` does.
fn may_start_path(before: &str, rest: &str) -> bool {
    let is_delimiter = |letter: char| letter.is_whitespace() || DELIMITERS.contains(letter);
    let word = before.rsplit(is_delimiter).next().unwrap_or("");
    let is_flag = word.len() == 2 && word.starts_with('-');
    (word.is_empty() || is_flag || word == "@" || before.ends_with("file://"))
        && !rest.starts_with("//")
}

/// The folder of the path that starts the text. A name may have spaces, unless another argument seems to follow.
fn folder_at(text: &str) -> &str {
    let ends = |&(at, letter): &(usize, char)| match letter {
        ' ' => at == 1 || text[at + 1..].starts_with(['/', '-', '.', '$', ' ']),
        _ => letter.is_control() || DELIMITERS.contains(letter),
    };
    let path = &text[..text.char_indices().find(ends).map_or(text.len(), |(at, _)| at)];
    let folder = &path[..path.rfind('/').unwrap_or(0)];
    // A home folder is hidden whole, since it has its user's name.
    if ["/home", "/Users"].contains(&folder) {
        path.split(' ').next().unwrap_or(path)
    } else {
        folder
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn folders_are_hidden_and_all_else_stays() {
        let mut folders = PathRedactor::default();
        for (text, output) in [
            ("['/home/Ada van Rijn/bin/solve', '-I/opt/x/y']", "['#1/solve', '-I#2/y']"),
            (
                "/bin/sh -c 'cd /home/ada && /opt/x/z --log=/opt/x/log'",
                "/bin/sh -c 'cd #3 && #2/z --log=#2/log'",
            ),
            (
                "java -cp /a/b/c.jar:/a/d.jar file:///a/b/e",
                "java -cp #4/c.jar:#5/d.jar file://#4/e",
            ),
            ("uchoa/X-n1* ./mine/a.vrp https://example.org/a/b 1 / 2 /dev/null", "="),
        ] {
            assert_eq!(
                folders.hide(text),
                if output == "=" { text.to_owned() } else { output.replace('#', PLACEHOLDER) }
            );
        }
        assert!(folders.occur_in(b"open('/opt/x/data')") && !folders.occur_in(b"/a /opt"));
    }
}
