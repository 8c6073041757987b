//! A question about the content of a result, with what recipe proposes and what a person has said.

use serde::{Deserialize, Serialize, Serializer};

use crate::error::Question;
use crate::merge::{Course, Matter, RecordedAnswer, Resolutions};
use crate::support::url;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Doubt {
    pub question: Question,
    pub matter: Matter,
    pub subject: Option<String>,
    pub file: Option<String>,
    /// The lines in question, each with its file and sign.
    pub lines: Vec<String>,
    pub proposal: Course,
    /// These three are set by [`Self::look_up`].
    pub recipe: String,
    pub answer: Option<Course>,
    /// If there are some and no `answer`, they disagree.
    pub answer_files: Vec<String>,
}

impl Doubt {
    /// One that leaves nothing to choose.
    pub fn new(topic: &str, question: Question) -> Self {
        Self {
            matter: Matter {
                topic: topic.to_owned(),
                evidence: question.evidence(),
                ..Matter::default()
            },
            question,
            subject: None,
            file: None,
            lines: Vec::new(),
            proposal: Course::GoOn,
            recipe: String::new(),
            answer: None,
            answer_files: Vec::new(),
        }
    }

    /// That `resolution` leaves a change of `topic` out altogether.
    pub fn of_skip(topic: &str, resolution: &str) -> Self {
        let resolution = resolution.to_owned();
        Self {
            proposal: Course::Out,
            ..Self::new(topic, Question::Skipped { resolution })
        }
    }

    /// The answer by which someone has that resolution leave its change out of `recipe`.
    pub fn answer_for_skip(topic: &str, resolution: &str, recipe: &str) -> RecordedAnswer {
        RecordedAnswer {
            recipe: recipe.to_owned(),
            ..Self::of_skip(topic, resolution).as_proposed()
        }
    }

    /// Names the change, which an answer knows by its file, or else by its subject.
    pub fn about(mut self, file: Option<&str>, subject: Option<&str>) -> Self {
        self.file = file.map(str::to_owned);
        self.subject = subject.map(str::to_owned);
        self.matter.change = file.or(subject).map(str::to_owned);
        self
    }

    pub fn lacks_history(&self) -> bool {
        matches!(self.question, Question::NoHistory { .. })
    }

    pub fn look_up(mut self, resolutions: &Resolutions, recipe: &str) -> Self {
        // An editor may add or strip spaces at the end of a line of the answer.
        let Matter {
            topic,
            change,
            evidence,
            ..
        } = &mut self.matter;
        for text in evidence.iter_mut().chain(change).chain([topic]) {
            *text = text.trim_ascii().to_owned();
        }
        let answers = resolutions.answers_to(&self.matter, recipe);
        let first = answers.first().map(|(_, it)| it.course);
        self.answer = first.filter(|&first| answers.iter().all(|(_, it)| it.course == first));
        self.answer_files = answers.iter().map(|&(name, _)| name.clone()).collect();
        recipe.clone_into(&mut self.recipe);
        self
    }

    pub fn is_open(&self) -> bool {
        self.answer.is_none()
    }

    /// What the result is made with.
    pub fn course(&self) -> Course {
        self.answer.unwrap_or(self.proposal)
    }

    /// It is left out since upstream seems to have it in another form.
    pub fn is_landing(&self) -> bool {
        let is_skip = matches!(self.question, Question::Skipped { .. });
        self.proposal == Course::Out && self.course() == Course::Out && !is_skip
    }

    /// The answer that takes the proposal.
    pub fn as_proposed(&self) -> RecordedAnswer {
        RecordedAnswer {
            course: self.proposal,
            recipe: self.recipe.clone(),
            matter: self.matter.clone(),
        }
    }

    pub fn id(&self) -> String {
        self.as_proposed().id()
    }

    /// The change, or else the topic.
    pub fn name(&self) -> String {
        let topic = &self.matter.topic;
        match (&self.file, &self.subject) {
            (Some(file), Some(subject)) => format!("{file} \"{subject}\""),
            (Some(file), None) => file.clone(),
            (None, Some(subject)) => format!("\"{subject}\" of {topic}"),
            (None, None) => topic.clone(),
        }
    }
}

/// For a list of doubts in JSON, which has the open ones.
pub fn as_json<S: Serializer>(doubts: &[Doubt], to: S) -> Result<S::Ok, S::Error> {
    #[derive(Serialize)]
    struct DoubtFields<'a> {
        id: String,
        code: &'static str,
        topic: &'a str,
        subject: &'a Option<String>,
        file: &'a Option<String>,
        proposal: Course,
        message: String,
        lines: &'a [String],
    }
    to.collect_seq(
        doubts
            .iter()
            .filter(|it| it.is_open())
            .map(|it| DoubtFields {
                id: it.id(),
                code: it.question.code(),
                topic: &it.matter.topic,
                subject: &it.subject,
                file: &it.file,
                proposal: it.proposal,
                message: url::without_secrets(&it.question.to_string()),
                lines: &it.lines,
            }),
    )
}
