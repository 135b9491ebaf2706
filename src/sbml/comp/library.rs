//! The models that a file defines or imports.

use std::collections::HashMap;
use std::rc::Rc;

use indexmap::IndexSet;

use crate::base::limits;
use crate::base::problem::Problem;
use crate::sbml::container::Container;
use crate::sbml::xml::{Element, File};

/// A model with its elements by the names that references use.
pub struct Definition {
    pub file: Rc<File>,
    pub model: Rc<Element>,
    pub ids: HashMap<String, Rc<Element>>,
    pub metaids: HashMap<String, Rc<Element>>,
    pub ports: HashMap<String, Rc<Element>>,
    /// The elements that replace others or are replaced by them.
    pub replacing: Vec<Rc<Element>>,
    pub size: usize,
}

impl Definition {
    pub fn new(file: Rc<File>, model: Rc<Element>) -> Self {
        let (mut ids, mut metaids, mut ports) = (HashMap::new(), HashMap::new(), HashMap::new());
        let (mut replacing, mut size) = (Vec::new(), 0);
        let mut open: Vec<(&Rc<Element>, bool)> =
            model.children.iter().rev().map(|c| (c, false)).collect();
        while let Some((element, in_law)) = open.pop() {
            size += 1;
            let table = match &*element.name {
                "port" => Some(&mut ports),
                "unitDefinition" => None,
                "parameter" | "localParameter" if in_law => None,
                _ => Some(&mut ids),
            };
            if let (Some(table), Some(id)) = (table, element.attribute("id")) {
                table.entry(id.to_owned()).or_insert_with(|| Rc::clone(element));
            }
            metaids
                .extend(element.attribute("metaid").map(|id| (id.to_owned(), Rc::clone(element))));
            if element.child("listOfReplacedElements").or(element.child("replacedBy")).is_some() {
                replacing.push(Rc::clone(element));
            }
            let in_law = in_law || &*element.name == "kineticLaw";
            open.extend(element.children.iter().rev().map(|child| (child, in_law)));
        }
        Self { file, model, ids, metaids, ports, replacing, size }
    }
}

/// Finds models by reference, loading each file once.
pub struct Library<'a> {
    container: &'a mut Container,
    pub files: HashMap<String, Rc<File>>,
    definitions: HashMap<(String, String), Rc<Definition>>,
    pub elements: usize,
    /// The sources whose checksum is not the one that was stated.
    pub stale: IndexSet<String>,
}

impl<'a> Library<'a> {
    pub fn new(container: &'a mut Container) -> Self {
        let (files, definitions) = (HashMap::new(), HashMap::new());
        Self { container, files, definitions, elements: 0, stale: IndexSet::new() }
    }

    pub fn definition(
        &mut self,
        file: &Rc<File>,
        id: &str,
        at: &Element,
    ) -> Result<Rc<Definition>, Problem> {
        let key = (file.name.clone(), id.to_owned());
        if let Some(known) = self.definitions.get(&key) {
            return Ok(Rc::clone(known));
        }
        let (mut file, mut id) = (Rc::clone(file), Some(id.to_owned()));
        let mut trail = Vec::new();
        while trail.len() <= limits::SUBMODEL_DEPTH {
            let has_id = |e: &&Rc<Element>| id.is_none() || e.attribute("id") == id.as_deref();
            let mut models = file
                .root
                .child("model")
                .into_iter()
                .chain(file.root.items("listOfModelDefinitions"));
            if let Some(model) = models.find(has_id) {
                let definition = Rc::new(Definition::new(Rc::clone(&file), Rc::clone(model)));
                return Ok(Rc::clone(self.definitions.entry(key).or_insert(definition)));
            }
            drop(models);
            let external = file.root.items("listOfExternalModelDefinitions").find(has_id).cloned();
            let external = external.ok_or_else(|| {
                let cause = format!(
                    "{} defines no model `{}`",
                    file.name,
                    id.as_deref().unwrap_or_default()
                );
                at.problem(cause, "correct `modelRef`")
            })?;
            let source = external.attribute("source").unwrap_or_default();
            trail.push(source.to_owned());
            file = self.file(&file.name, source).map_err(|problem| problem.at(&external.place))?;
            if external.attribute("md5").is_some_and(|md5| !md5.eq_ignore_ascii_case(&file.md5)) {
                self.stale.insert(source.to_owned());
            }
            id = external.attribute("modelRef").map(str::to_owned);
        }
        trail.truncate(4);
        let cause =
            format!("external models refer to each other in a cycle: {} -> …", trail.join(" -> "));
        Err(at.problem(cause, "let one of the files define the model"))
    }

    fn file(&mut self, from: &str, source: &str) -> Result<Rc<File>, Problem> {
        let name = self.container.locate(from, source)?;
        if !self.files.contains_key(&name) {
            self.files.insert(name.clone(), Rc::new(self.container.load(&name)?));
        }
        Ok(Rc::clone(&self.files[&name]))
    }
}
