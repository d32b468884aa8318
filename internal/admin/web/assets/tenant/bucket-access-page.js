// Who may reach a bucket: its policy, its public access block and CORS.

import {announce} from '../common/list-page.js';
import {api} from '../lib/api.js';
import {h} from '../lib/dom.js';
import {parseXML, textOf, textsOf, writeXML, xml} from '../lib/xml.js';
import {changeButton} from '../ui/button.js';
import {confirmDialog, formDialog} from '../ui/dialog.js';
import {checkField, choicesField, documentField, numberField, wordsField} from '../ui/fields.js';
import {form} from '../ui/form.js';
import {card, chips, codeBlock, columns, emptyState, row} from '../ui/layout.js';
import {live} from '../ui/live.js';
import {bucketFrame, bucketRoute} from './bucket-frame.js';
import {ruleDocument} from './rule-document.js';

const METHODS = ['GET', 'HEAD', 'PUT', 'POST', 'DELETE'];
const BLOCKS = {
  BlockPublicPolicy: 'Refuse a new policy that is public',
  RestrictPublicBuckets: 'Keep outsiders out, even if the policy is public',
  BlockPublicAcls: 'Refuse public ACLs',
  IgnorePublicAcls: 'Ignore public ACLs',
};

export function bucketAccessPage({tenant, bucket}) {
  const documents = `${bucketRoute(tenant, bucket)}/documents`;
  return bucketFrame(
    {tenant, bucket, tab: 'Policy and CORS'},
    columns(policyCard(`${documents}/policy`, bucket), blockCard(`${documents}/public-access-block`)),
    corsCard(`${documents}/cors`),
  );
}

function policyCard(route, bucket) {
  const example = JSON.stringify(
    {
      Statement: [
        {
          Effect: 'Allow',
          Principal: {AWS: 'arn:aws:iam::ACCOUNT:user/NAME'},
          Action: 's3:GetObject',
          Resource: `arn:aws:s3:::${bucket}/*`,
        },
      ],
    },
    null,
    2,
  );
  const render = ({document: policy}, reload) => {
    const edit = () => {
      const text = documentField('Policy', {
        value: policy || example,
        rows: 18,
        required: true,
        hint: 'In JSON, as S3 takes it.',
      });
      formDialog(
        {
          title: 'Bucket policy',
          submit: 'Save',
          wide: true,
          action: () => api.put(route, {document: text.value}),
          done: announce('The policy is saved.', reload),
        },
        text,
      );
    };
    const remove = () =>
      confirmDialog(
        {
          title: 'Remove the bucket policy?',
          submit: 'Remove policy',
          action: () => api.put(route, {document: ''}),
          done: announce('The policy is removed.', reload),
        },
        'What it allows and what it denies both end at once.',
      );
    if (policy)
      return [codeBlock(policy), row(changeButton('Edit policy', edit), changeButton('Remove policy', remove))];
    return emptyState(
      'shield',
      'No bucket policy',
      'Only root, and users whose groups allow it, can reach the bucket.',
      changeButton('Write a policy', edit),
    );
  };
  return card(
    {title: 'Bucket policy'},
    live(() => api.get(route), render),
  );
}

function blockCard(route) {
  return card(
    {title: 'Public access block'},
    live(
      () => api.get(route),
      ({document: text}, reload) => {
        const present = parseXML(text) ?? xml('PublicAccessBlockConfiguration');
        const boxes = Object.entries(BLOCKS).map(([name, label]) => [
          name,
          checkField(label, {value: textOf(present, name) === 'true'}),
        ]);
        const action = () =>
          api
            .put(route, {
              document: writeXML(
                xml(
                  present.name,
                  boxes.map(([name, box]) => xml(name, String(box.value))),
                ),
              ),
            })
            .then(announce('The block is saved.', reload));
        return form(
          {submit: 'Save', action},
          h(
            'div',
            {class: 'choices'},
            boxes.map(([, box]) => box),
          ),
        );
      },
    ),
  );
}

function corsCard(route) {
  const listed = (title, name) => ({title, cell: (rule) => chips(textsOf(rule, name))});
  return ruleDocument({
    route,
    root: 'CORSConfiguration',
    rule: 'CORSRule',
    title: 'CORS',
    form: corsForm,
    empty: ['globe', 'No CORS rules', 'Scripts on other web sites cannot read this bucket’s answers.'],
    columns: [
      listed('Origins', 'AllowedOrigin'),
      listed('Methods', 'AllowedMethod'),
      listed('Request headers', 'AllowedHeader'),
      listed('Exposed headers', 'ExposeHeader'),
    ],
  });
}

function corsForm() {
  const lists = {
    AllowedOrigin: wordsField('Origins', {required: true, placeholder: 'https://app.example.com'}),
    AllowedMethod: choicesField(
      'Methods',
      METHODS.map((method) => [method, method]),
      {value: ['GET', 'HEAD']},
    ),
    AllowedHeader: wordsField('Request headers', {placeholder: '* for all'}),
    ExposeHeader: wordsField('Exposed headers', {placeholder: 'ETag'}),
  };
  const maxAge = numberField('Seconds that browsers remember this', {min: 1});
  return {
    content: [Object.values(lists), maxAge],
    read: () => [
      ...Object.entries(lists).flatMap(([name, field]) => field.value.map((text) => xml(name, text))),
      maxAge.value && xml('MaxAgeSeconds', maxAge.value),
    ],
  };
}
