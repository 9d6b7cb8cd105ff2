//! The elements of an XML file whose end need not be XML.

use std::path::Path;

use quick_xml::events::{BytesStart, Event};

use crate::error::{Error, Result};
use crate::io::text;

/// An element of the document, with the text that stands directly inside it.
pub(super) struct Element<'a> {
    pub(super) tag: BytesStart<'a>,
    /// The index of the element that holds it.
    pub(super) parent: usize,
    pub(super) text: &'a [u8],
    /// Where it starts in the file.
    pub(super) position: usize,
}

impl Element<'_> {
    pub(super) fn is(&self, name: &str) -> bool {
        self.tag.name().as_ref() == name.as_bytes()
    }

    pub(super) fn attribute(&self, name: &str) -> Option<String> {
        let value = text::decode(self.tag.try_get_attribute(name).ok()??.value.into_owned());
        Some(quick_xml::escape::unescape(&value).map_or(value.clone(), String::from))
    }

    pub(super) fn natural(&self, name: &str, default: usize) -> Result<usize> {
        self.attribute(name).map_or(Ok(default), |value| {
            let fault = |_| {
                Error::input(format!("`{name}` is {}, not a whole number", text::quoted(&value)))
            };
            value.trim().parse().map_err(fault)
        })
    }

    /// An attribute that lists `N` numbers.
    pub(super) fn numbers<const N: usize>(&self, name: &str) -> Result<Option<[f64; N]>> {
        let Some(value) = self.attribute(name) else { return Ok(None) };
        let numbers = value.split_whitespace().map(text::number).collect::<Result<Vec<_>>>();
        let numbers = numbers.map_err(|error| error.context(format!("`{name}`")))?;
        let fault =
            |_| Error::input(format!("`{name}` is {}, not {N} numbers", text::quoted(&value)));
        numbers.try_into().map(Some).map_err(fault)
    }
}

/// The elements in order, up to `AppendedData`, whose text is the rest of the file and not XML.
pub(super) fn elements<'a>(bytes: &'a [u8], path: &Path) -> Result<Vec<Element<'a>>> {
    let mut reader = quick_xml::Reader::from_reader(bytes);
    let (mut elements, mut open) = (Vec::<Element>::new(), Vec::new());
    loop {
        let position = reader.buffer_position() as usize;
        let event = reader.read_event();
        let after = (reader.buffer_position() as usize).min(bytes.len());
        let fault = |cause: String| blame(Error::input(cause), bytes, position, path);
        let parent = open.last().copied().unwrap_or(0);
        match event.map_err(|error| fault(format!("the XML is damaged: {error}")))? {
            Event::Start(tag) if tag.name().as_ref() == b"AppendedData" => {
                let text =
                    bytes[after..].splitn(2, |&byte| byte == b'_').nth(1).unwrap_or_default();
                elements.push(Element { tag, parent, text, position });
                return Ok(elements);
            }
            Event::Start(tag) => {
                open.push(elements.len());
                elements.push(Element { tag, parent, text: &[], position });
            }
            Event::Empty(tag) => elements.push(Element { tag, parent, text: &[], position }),
            Event::End(_) => drop(open.pop()),
            Event::Text(_) if !open.is_empty() && elements[parent].text.is_empty() => {
                let text = bytes.get(position..after).unwrap_or_default();
                elements[parent].text = text.strip_suffix(b"<").unwrap_or(text).trim_ascii();
            }
            Event::Eof if open.is_empty() => return Ok(elements),
            Event::Eof => return Err(fault("the file ends before its XML does".into())),
            _ => {}
        }
    }
}

pub(super) fn blame(error: Error, bytes: &[u8], position: usize, path: &Path) -> Error {
    error.at_line(path, 1 + bytes.iter().take(position).filter(|&&byte| byte == b'\n').count())
}
