if exists('b:current_syntax')
  finish
endif

syntax keyword depStatement use param let fn component alternative option part cost failure event event_tree
syntax keyword depStatement dependency exclusive ordered ccf mode initial place var flow signal transition
syntax keyword depStatement measure require enum table test
syntax keyword depKeyword sheet restart fail repair fire wait given check
syntax keyword depKeyword when rate after keep every offset on priority weight do emit as in from probability step
syntax keyword depConditional if then else choose for
syntax keyword depOperator and or not xor pand por seq
syntax keyword depBoolean true false
syntax keyword depType Bool Int Real Probability Time Rate Signal Place Distribution String
syntax keyword depTodo contained TODO FIXME

let s:unit = '%(FIT|%(\/ *)?%(h|ms|s|min|%(day|week|month|year)s?))'
execute 'syntax match depNumber /\v<\d+%(\.\d+)?%([eE][-+]?\d+)?%( *%(\%|' . s:unit . '>%( *[([])@!))?/'
unlet s:unit

syntax match depFunction /\<\K\k*\ze(/
syntax match depMember /\v\.@1<!\.\K\k*/
syntax match depQuoted /`[^`]*`/
syntax match depArrow /->/
syntax region depString start=/"/ skip=/\\["\\]/ end=/"/ oneline
syntax match depComment "//.*" contains=depTodo,@Spell
syntax match depDoc "\v//(//@!|!).*" contains=depTodo,@Spell
syntax region depComment start="/\*" end="\*/" contains=depTodo,@Spell
syntax sync ccomment depComment

highlight default link depStatement Statement
highlight default link depKeyword Keyword
highlight default link depConditional Conditional
highlight default link depOperator Operator
highlight default link depArrow Operator
highlight default link depBoolean Boolean
highlight default link depType Type
highlight default link depNumber Number
highlight default link depFunction Function
highlight default link depQuoted Identifier
highlight default link depString String
highlight default link depComment Comment
highlight default link depDoc SpecialComment
highlight default link depTodo Todo

let b:current_syntax = 'dep'
